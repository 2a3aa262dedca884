import { createHash } from 'node:crypto';
import type { Limits } from '../check/limits.ts';
import type { Chunks } from '../chunks.ts';
import type { Batches, Entry } from '../entry.ts';
import { withCode } from '../errors.ts';
import { interruptible } from '../interruptible.ts';
import type { Settings } from '../options.ts';
import { readArchive } from '../read/read-archive.ts';
import type { Warn } from '../report.ts';
import type { ByteSource, Source } from './source.ts';

interface Context {
  settings: Pick<Settings, 'nameEncoding' | 'allowUnterminated'>;
  limits: Limits;
  warn: Warn;
  signal: AbortSignal;
  lendsBodies?: boolean;
  onRead?: () => void;
}

/** One reading of a source, from its stored bytes to its entries. It must be closed. */
export class Reading {
  bytesRead = 0;
  totalBytes: number | undefined;
  /** Known once the last stored byte has been read. */
  sha256: string | undefined;

  readonly #source: Source;
  readonly #context: Context;
  readonly #over = new AbortController();
  readonly #signal: AbortSignal;

  constructor(source: Source, context: Context) {
    this.#source = source;
    this.#context = context;
    this.#signal = AbortSignal.any([context.signal, this.#over.signal]);
  }

  async entries(): Promise<Batches> {
    const { settings, limits, warn, lendsBodies = false } = this.#context;
    const signal = this.#signal;
    if ('entries' in this.#source) return singly(interruptible(this.#source.entries(signal), signal));
    return readArchive(await this.#stored(this.#source), {
      nameEncoding: settings.nameEncoding,
      allowUnterminated: settings.allowUnterminated,
      onExpanded: (total) => limits.checkStream(total, this.bytesRead),
      lendsBodies,
      warn,
      signal,
    });
  }

  async #stored(source: ByteSource): Promise<Chunks> {
    const { chunks, size } = await source.open(this.#signal).catch((error) => {
      throw withCode(error, 'source-failed', 'cannot open it');
    });
    this.totalBytes = size;
    return this.#hashed(interruptible(chunks, this.#signal));
  }

  close(): void {
    this.#over.abort();
  }

  async *#hashed(chunks: Chunks): AsyncGenerator<Buffer> {
    const hash = createHash('sha256');
    for await (const chunk of chunks) {
      hash.update(chunk);
      this.bytesRead += chunk.length;
      this.#context.onRead?.();
      yield chunk;
    }
    this.sha256 = hash.digest('hex');
  }
}

async function* singly(entries: AsyncIterable<Entry>): Batches {
  for await (const entry of entries) yield [entry];
}
