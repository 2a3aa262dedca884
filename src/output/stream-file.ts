import { addAbortListener } from 'node:events';
import { type BigIntStats, fstatSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { HOST_PLATFORM } from '../check/platform-names.ts';
import { ifPossible } from '../report/errors.ts';
import { unlessAborted } from '../stream/interruptible.ts';
import { lstatIfThere } from '../targets/disk/files.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { isFileAt } from './local-file.ts';
import type { Content, OutputFile } from './output-file.ts';

/** How long a stream may still take chunks once the run is aborted. */
const ABORT_GRACE_MS = 1000;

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
    const stream = this.#stream;
    if (typeof stream === 'string') return writeFile(stream, content.bytes(), { flag: 'a' });
    return writeToStream(content, stream, this.#signal);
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

/**
 * A failure destroys the stream, but only once that has taken all that came before: the last chunk of a failed pack is
 * what makes its reader fail too.
 */
async function writeToStream(content: Content, stream: Writable, signal: AbortSignal): Promise<void> {
  const graceOver = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const listener = addAbortListener(signal, () => {
    timer = setTimeout(() => graceOver.abort(), ABORT_GRACE_MS);
  });
  async function* chunks() {
    try {
      // A copy, since a stream may keep a chunk after it has asked for the next.
      for await (const chunk of content.bytes()) yield Buffer.from(chunk);
    } catch (error) {
      await unlessAborted(new Promise((resolve) => stream.write(Buffer.alloc(0), resolve)), graceOver.signal);
      throw error;
    }
  }
  try {
    await pipeline(chunks(), stream, { signal: graceOver.signal, end: stream !== process.stdout });
  } finally {
    listener[Symbol.dispose]();
    clearTimeout(timer);
  }
}
