import { randomUUID } from 'node:crypto';
import { type FileHandle, open, statfs, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bodyOf } from '../entry/body.ts';
import type { Entry } from '../entry/entry.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import type { Chunks } from '../stream/chunks.ts';
import type { ByteSource, EntrySource, OpenedSource, Source } from './source.ts';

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
    let again: ((signal: AbortSignal) => Chunks) | undefined;
    let total: number | undefined;
    const spool = this;
    // A URL may be good for one download, so a second one is only for an archive that the disk cannot hold.
    async function* recorded({ chunks, size, reread }: OpenedSource) {
      if (reread && size && size > (await freeBytes())) again = await reread();
      for await (const chunk of chunks) {
        try {
          if (!again) await spool.#append(chunk);
        } catch (error) {
          again = await reread?.();
          if (!again) throw error;
          await spool.close();
        }
        yield chunk;
      }
    }
    const record: ByteSource['open'] = async (signal, options) => {
      const opened = await source.open(signal, options);
      total = opened.size;
      return { chunks: recorded(opened), size: total };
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
        for await (const chunk of entry.body) await spool.#append(chunk);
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

/** Infinite if it cannot be told: writing will then show. */
function freeBytes(): Promise<number> {
  return statfs(tmpdir()).then(
    ({ bavail, bsize }) => bavail * bsize,
    () => Infinity,
  );
}

/** A file with no name, so that not even a kill leaves it behind. */
async function anonymousFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `safe-untar-${randomUUID()}`);
  const file = await open(path, 'ax+', 0o600);
  await unlink(path);
  return file;
}
