import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bodyOf, drain } from '../entry/body.ts';
import type { Entry } from '../entry/entry.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import type { ByteSource, EntrySource, Opened, Source } from './source.ts';

const CHUNK_SIZE = 1024 * 1024;

/** A temporary file that makes a source readable twice. It is filled by the first reading, as that goes. */
export class Spool {
  #file: FileHandle | undefined;
  #size = 0;

  /** Two sources: the first reads `source` and records it, and the second plays the recording. */
  record(source: Source): [Source, Source] {
    return 'entries' in source ? this.#ofEntries(source) : this.#ofBytes(source);
  }

  /** Records all the chunks, for an upload that must know their size first. */
  async keep(chunks: AsyncIterable<Buffer>): Promise<{ size: number; bytes(): AsyncGenerator<Buffer> }> {
    for await (const chunk of chunks) await this.#append(chunk, 'an upload to S3 needs');
    return { size: this.#size, bytes: () => this.#played(0, this.#size) };
  }

  async close(): Promise<void> {
    await this.#file?.close().catch(() => {});
  }

  #ofBytes(source: ByteSource): [ByteSource, ByteSource] {
    let again: Awaited<Opened['reread']>;
    let total: number | undefined;
    const record: ByteSource['open'] = async (signal, options) => {
      const { chunks, size, reread } = await source.open(signal, options);
      total = size;
      reread?.then((read) => {
        again = read;
      });
      return { chunks: this.#recorded(chunks, () => !again), size };
    };
    const play = async (signal: AbortSignal) =>
      again ? { chunks: again(signal), size: total } : { chunks: this.#played(0, this.#size), size: this.#size };
    return [
      { ...source, open: record },
      { ...source, open: play },
    ];
  }

  #ofEntries(source: EntrySource): [EntrySource, EntrySource] {
    const seen: { entry: Entry; start: number; end: number }[] = [];
    const spool = this;
    const replay = ({ entry, start, end }: (typeof seen)[number]) => ({ ...entry, body: this.#played(start, end) });
    async function* record(signal: AbortSignal) {
      for await (const entry of source.entries(signal)) {
        const start = spool.#size;
        await drain(spool.#recorded(entry.body));
        const item = { entry: { ...entry, body: bodyOf() }, start, end: spool.#size };
        seen.push(item);
        yield replay(item);
      }
    }
    async function* play() {
      for (const item of seen) yield replay(item);
    }
    return [
      { ...source, entries: record },
      { ...source, entries: play },
    ];
  }

  async *#recorded<T extends Uint8Array>(chunks: AsyncIterable<T>, isNeeded = () => true): AsyncGenerator<T> {
    for await (const chunk of chunks) {
      if (isNeeded()) await this.#append(chunk);
      yield chunk;
    }
  }

  async #append(chunk: Uint8Array, need = 'verify-first needs for a source that is read once'): Promise<void> {
    try {
      this.#file ??= await anonymousFile();
      await this.#file.appendFile(chunk);
    } catch (error) {
      const context = `cannot keep a copy in ${quote(tmpdir())}, which ${need}`;
      throw systemError(error, 'source-failed', context);
    }
    this.#size += chunk.length;
  }

  async *#played(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += CHUNK_SIZE) {
      const length = Math.min(CHUNK_SIZE, end - at);
      const { buffer, bytesRead } = await (this.#file as FileHandle).read(Buffer.allocUnsafe(length), 0, length, at);
      yield buffer.subarray(0, bytesRead);
    }
  }
}

/** A file with no name, so that not even a kill leaves it behind. */
async function anonymousFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `safe-untar-${randomUUID()}`);
  const file = await open(path, 'ax+', 0o600);
  await unlink(path);
  return file;
}
