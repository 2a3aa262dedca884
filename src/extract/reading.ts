import type { LimitCounter } from '../check/limits.ts';
import { checksumOf } from '../checksum/checksums.ts';
import type { Digests } from '../checksum/digest.ts';
import { Hasher } from '../checksum/hasher.ts';
import { verifyDigests } from '../checksum/verify.ts';
import { decompress } from '../codecs/decompress.ts';
import type { Compression } from '../codecs/identify.ts';
import type { Batches, Entry } from '../entry/entry.ts';
import { isPinned, type Settings } from '../options/options.ts';
import { UntarError, withCode } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import type { IndexWriter } from '../seek/index-writer.ts';
import type { IndexedSource } from '../seek/indexed-archive.ts';
import type { PinnedOpenOptions } from '../sources/join.ts';
import type { ByteSource, Source } from '../sources/source.ts';
import type { Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';
import { openScope, type Scope } from '../stream/scope.ts';
import { TarReader } from '../tar/tar-reader.ts';

interface ReadingOptions {
  settings: Settings;
  limits: LimitCounter;
  warn: Warn;
  signal: AbortSignal;
  onRead?: () => void;
  indexWriter?: IndexWriter | undefined;
}

/** One reading of a source, from its stored bytes to its entries. It must be closed. */
export class Reading {
  bytesRead = 0;
  totalBytes: number | undefined;

  /** Known once the last stored byte has been read. */
  #digests: Digests = {};
  #compression: Compression | undefined;
  #hasEntryPoints = false;
  #hasMembers = false;
  readonly #source: Source | IndexedSource;
  readonly #options: ReadingOptions;
  readonly #scope: Scope;

  constructor(source: Source, options: ReadingOptions) {
    this.#source = source;
    this.#options = options;
    this.#scope = openScope(options.signal);
  }

  get sha256(): string | undefined {
    return this.#digests.sha256;
  }

  /** Call after the last entry. Throws unless the archive is the one that `sha256` and `checksum` describe. */
  verify(): void {
    const { settings } = this.#options;
    const source = this.#source;
    const checksum = checksumOf(source);
    const note = 'open' in source ? source.encodingNote?.() : undefined;
    verifyDigests(this.#digests, { digests: { sha256: settings.sha256 }, by: 'the sha256 option' }, note);
    if (!settings.checksum) return;
    // A joined source verifies each part at that part's end, so it must have been read to its own.
    if (!checksum || !this.sha256) throw new UntarError('digest-mismatch', 'its checksum could not be verified');
    if (checksum.whole) verifyDigests(this.#digests, checksum.whole, note);
  }

  /** Whether the names come from an index that may not be this archive's. */
  get trustsIndex(): boolean {
    const source = this.#source;
    return 'indexed' in source && source.indexed.reads !== 'all' && !source.indexed.trustedSha256;
  }

  async entries(): Promise<Batches> {
    const { settings, limits, warn, indexWriter } = this.#options;
    const source = this.#source;
    const signal = this.#scope.signal;
    if ('entries' in source) return inBatchesOfOne(interruptible(source.entries(signal), signal));
    if (!('indexed' in source)) {
      const stored = await this.#stored(source);
      const reader = await this.#readTar(indexWriter?.digesting(stored) ?? stored);
      return indexWriter?.watch(reader) ?? reader.entries();
    }
    const { indexed } = source;
    const context = { settings, limits, warn, signal, onStored: (bytes: number) => this.#count(bytes) };
    this.totalBytes = indexed.selectedBytes;
    this.#digests = { sha256: indexed.trustedSha256 };
    if (indexed.reads !== 'all') return indexed.entries(context);
    const reader = await this.#readTar(indexed.verified(await this.#stored(source)));
    return indexed.entries(context, reader);
  }

  async #readTar(stored: Chunks): Promise<TarReader> {
    const { settings, limits, indexWriter } = this.#options;
    const signal = this.#scope.signal;
    const warn: Warn = (warning) => {
      indexWriter?.entries.warn(warning);
      this.#options.warn(warning);
    };
    const stream = await decompress(stored, {
      ...indexWriter?.decodeOptions,
      onEntryPoint: (point) => {
        this.#hasEntryPoints = true;
        this.#hasMembers ||= !point.state;
        indexWriter?.decodeOptions.onEntryPoint?.(point);
      },
      fileName: this.#source.fileName,
      label: this.#source.label,
      maxWindow: settings.maxWindow,
      onExpanded: (total) => limits.checkStream(total, this.bytesRead),
      warn,
      signal,
    });
    [this.#compression] = stream.compressions;
    if (indexWriter) indexWriter.stream = stream;
    const { input, isKnownComplete } = stream;
    return new TarReader(input, { ...settings, isKnownComplete, warn, signal });
  }

  async #stored(source: ByteSource): Promise<Chunks> {
    const { settings } = this.#options;
    const checksum = checksumOf(source);
    const digests = { ...(settings.sha256 && { sha256: settings.sha256 }), ...checksum?.whole?.digests };
    const options: PinnedOpenOptions = {
      connections: settings.connections,
      isVerified: isPinned(settings) || 'indexed' in source,
      // An entry point without state begins a member. In xz, each begins a block, which has its own check.
      hasMembers: () => this.#hasMembers || (this.#hasEntryPoints && this.#compression === 'xz'),
      digests,
      expectedOfParts: checksum?.parts,
    };
    const { chunks, size } = await source.open(this.#scope.signal, options).catch((error) => {
      throw withCode(error, 'source-failed', 'cannot open it');
    });
    this.totalBytes = size;
    return this.#hashed(interruptible(chunks, this.#scope.signal), new Hasher(digests, 'sha256'));
  }

  close(): void {
    this.#scope.close();
  }

  #count(bytes: number): void {
    this.bytesRead += bytes;
    this.#options.onRead?.();
  }

  async *#hashed(chunks: Chunks, hasher: Hasher): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      hasher.update(chunk);
      this.#count(chunk.length);
      yield chunk;
    }
    this.#digests = hasher.finish();
  }
}

async function* inBatchesOfOne(entries: AsyncIterable<Entry>): Batches {
  for await (const entry of entries) yield [entry];
}
