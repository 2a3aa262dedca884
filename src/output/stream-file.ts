import { type BigIntStats, fstatSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { HOST_PLATFORM } from '../check/platform-names.ts';
import { ifPossible } from '../report/errors.ts';
import { lstatIfThere } from '../targets/disk/files.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { isFileAt } from './local-file.ts';
import type { Content, OutputFile } from './output-file.ts';

/** A stream, or the name of a pipe or device such as /dev/stdout. What it has been given cannot be taken back. */
export class StreamFile implements OutputFile {
  readonly #stream: string | Writable;
  readonly #signal: AbortSignal;
  /** The file behind it, as with a redirected standard output: by its name, or else by its inode. */
  readonly #path: string | undefined;
  readonly #stats: BigIntStats | undefined;

  constructor(stream: string | (Writable & { fd?: unknown; path?: unknown }), signal: AbortSignal) {
    this.#stream = stream;
    this.#signal = signal;
    const big = { bigint: true } as const;
    this.#stats = ifPossible(() =>
      typeof stream === 'string' ? statSync(stream, big) : fstatSync(stream.fd as number, big),
    );
    if (typeof stream !== 'string' && typeof stream.path === 'string') this.#path = realPath(stream.path);
  }

  checkWritable(): void {
    if (typeof this.#stream === 'string') statSync(this.#stream);
  }

  append(content: Content): Promise<void> {
    const [stream, chunks] = [this.#stream, lastByteHeld(content)];
    if (typeof stream === 'string') return writeFile(stream, chunks, { flag: 'a' });
    return pipeline(chunks, stream, { signal: this.#signal, end: stream !== process.stdout });
  }

  async undo(): Promise<void> {}

  async finish(): Promise<void> {}

  isAt(file: string, { dev, ino }: BigIntStats): boolean {
    const own = this.#stats;
    if (isFileAt(file, this.#path)) return true;
    // On Windows, the device of a handle and that of a name may differ.
    return own?.isFile() === true && ino !== 0n && ino === own.ino && (dev === own.dev || HOST_PLATFORM === 'windows');
  }
}

export function isStreamName(path: string): boolean {
  if (/^\/(dev\/(stdout|stderr|null|tty|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path)) return true;
  const stats = ifPossible(() => lstatIfThere(path));
  return stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice());
}

/** If the content fails, the reader is one byte short, and so has no whole gzip file or tar. */
async function* lastByteHeld(content: Content): AsyncGenerator<Buffer> {
  let held: Buffer | undefined;
  for await (const chunk of content.bytes()) {
    if (held) yield held;
    // A copy, since a stream may keep a chunk after it has asked for the next.
    const copy = Buffer.from(chunk);
    yield copy.subarray(0, -1);
    held = copy.subarray(-1);
  }
  if (held) yield held;
}
