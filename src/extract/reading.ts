import { createHash } from 'node:crypto';
import type { LimitCounter } from '../check/limits.ts';
import { decompress } from '../codecs/decompress.ts';
import type { Batches, Entry } from '../entry/entry.ts';
import type { Settings } from '../options/options.ts';
import { withCode } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import type { ByteSource, Source } from '../sources/source.ts';
import type { Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';
import { TarReader } from '../tar/tar-reader.ts';

interface ReadingOptions {
  settings: Settings;
  limits: LimitCounter;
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
  readonly #options: ReadingOptions;
  readonly #over = new AbortController();
  readonly #signal: AbortSignal;

  constructor(source: Source, options: ReadingOptions) {
    this.#source = source;
    this.#options = options;
    this.#signal = AbortSignal.any([options.signal, this.#over.signal]);
  }

  async entries(): Promise<Batches> {
    const { settings, limits, warn, lendsBodies = false } = this.#options;
    const signal = this.#signal;
    if ('entries' in this.#source) return singly(interruptible(this.#source.entries(signal), signal));
    const { input, isVouchedFor } = await decompress(await this.#stored(this.#source), {
      fileName: this.#source.fileName,
      maxWindow: settings.maxWindow,
      onExpanded: (total) => limits.checkStream(total, this.bytesRead),
      lendsBodies,
      warn,
      signal,
    });
    return new TarReader(input, { ...settings, isVouchedFor, warn, signal }).entries();
  }

  async #stored(source: ByteSource): Promise<Chunks> {
    const { connections } = this.#options.settings;
    const { chunks, size } = await source.open(this.#signal, { connections }).catch((error) => {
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
      this.#options.onRead?.();
      yield chunk;
    }
    this.sha256 = hash.digest('hex');
  }
}

async function* singly(entries: AsyncIterable<Entry>): Batches {
  for await (const entry of entries) yield [entry];
}
