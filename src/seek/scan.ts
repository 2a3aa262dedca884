// Indexes an archive in several runs, none of which need be long enough for all of it.
import { createSHA256, createSHA512, type IHasher } from 'hash-wasm';
import { LimitCounter } from '../check/limits.ts';
import { decode, decompress, type TarStream } from '../codecs/decompress.ts';
import type { Compression } from '../codecs/identify.ts';
import type { Settings } from '../options/options.ts';
import { abortError, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import type { RangeReader } from '../sources/source.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';
import { openScope, type Scope } from '../stream/scope.ts';
import { GlobalRecords } from '../tar/metadata.ts';
import { TarReader } from '../tar/tar-reader.ts';
import { contentOf } from './file-content.ts';
import { FileDigest, type UnfinishedFile } from './file-digest.ts';
import { fromPoint, type IndexSummary, type Point } from './format.ts';
import { type Granularity, IndexWriter, type Resumption, START } from './index-writer.ts';
import { metered } from './tar-ranges.ts';

/** Plain JSON. A few KiB as a rule; gzip's dictionary may add 44 KiB, and pax records or a sparse map their size. */
export interface ScanState extends Resumption {
  /** Unset until the first bytes have been seen. */
  compressions?: Compression[] | undefined;
  /** Where the next entry may begin in the tar. Headers that were read in part are read again. */
  nextEntry: number;
  entries: number;
  /** The sum of their sizes. */
  bytes: number;
  lastPath?: string | undefined;
  file?: UnfinishedFile | undefined;
  globals: [string, string][];
  /** The SHA-256 of the first `digested` bytes, as hash-wasm saves it, in base64. */
  hash: string;
  /** The same for SHA-512, if that is wanted. */
  sha512?: string | undefined;
  head?: IndexSummary['probe'] | undefined;
}

/** All but `state` and `stop` must be the same for every run. */
export interface ScanOptions extends Granularity {
  settings: Settings;
  /** The archive's name, whose ending is all that tells brotli. */
  fileName: string;
  /** Whether each file's SHA-256 goes into the index. */
  fileDigests?: boolean | undefined;
  /** Whether the result has the archive's SHA-512, which no index holds. */
  wantsSha512?: boolean | undefined;
  /** What the run before returned. */
  state?: ScanState | undefined;
  /** Ends this run early, without an error. */
  stop: AbortSignal;
}

/** The runs' parts, joined in order, are the index. */
export type ScanResult = { part: Buffer[] } & (
  | { summary: IndexSummary; sha512: string | undefined; state?: undefined }
  /** Without `hasAdvanced` the run reached no new entry point, and another as long would not either. */
  | { state: ScanState; hasAdvanced: boolean; summary?: undefined }
);

interface Hashers {
  archive: IHasher;
  file: IHasher;
  sha512: IHasher | undefined;
}

/** Reads on from `state` until the archive ends or `stop` fires. Fails as a dry run's reader would. */
export async function scan(archive: RangeReader, options: ScanOptions): Promise<ScanResult> {
  const sha512 = options.wantsSha512 ? await createSHA512() : undefined;
  const run = new ScanRun(archive, options, { archive: await createSHA256(), file: await createSHA256(), sha512 });
  try {
    await run.read();
    return await run.finish();
  } catch (error) {
    if (!(options.stop.aborted && error instanceof UntarError && error.code === 'aborted')) throw error;
    return await run.pause();
  } finally {
    run.close();
  }
}

class ScanRun {
  readonly #archive: RangeReader;
  readonly #options: ScanOptions;
  readonly #hashers: Hashers;
  readonly #writer: IndexWriter;
  readonly #point: Point;
  readonly #limits: LimitCounter;
  readonly #scope: Scope;
  #compressions: Compression[] | undefined;
  #lastPath: string | undefined;
  #bytes = 0;
  #file: FileDigest | undefined;

  constructor(archive: RangeReader, options: ScanOptions, hashers: Hashers) {
    const { settings, state, stop } = options;
    this.#archive = archive;
    this.#options = options;
    this.#hashers = hashers;
    this.#writer = new IndexWriter({
      ...options,
      from: state,
      onSegment: (bytes) => {
        hashers.archive.update(bytes);
        hashers.sha512?.update(bytes);
      },
    });
    this.#writer.entries.holdsFiles = options.fileDigests ?? false;
    this.#point = state?.point ?? START;
    this.#limits = new LimitCounter(settings);
    this.#scope = openScope(stop);
    if (state) this.#restore(state);
  }

  async read(): Promise<void> {
    const { entries } = this.#writer;
    const { end: offset, globals, warn } = entries;
    const stream = await this.#openTar(warn);
    this.#writer.stream = stream;
    this.#compressions = stream.compressions;
    const { isKnownComplete } = stream;
    // A stop closes the decoders, which must not pass for the end of the archive.
    const input = new ChunkReader(interruptible(stream.input.rest(), this.#scope.signal));
    input.position = stream.input.position;
    if (this.#file) await this.#finishFile(this.#file, input);
    if (!(await input.skipTo(offset))) throw this.#cutShort();

    const options = {
      ...this.#options.settings,
      isKnownComplete,
      warn,
      signal: this.#scope.signal,
      from: { offset, globals },
    };
    for await (const batch of this.#writer.watch(new TarReader(input, options))) {
      for (const { path, size, body } of batch) {
        this.#lastPath = path;
        this.#bytes += size;
        this.#limits.addEntry(path, size);
        if (entries.heldFile)
          await this.#hash(new FileDigest({ row: entries.heldFile, hashed: 0 }, this.#hashers.file), body);
      }
    }
  }

  async finish(): Promise<ScanResult> {
    const sha256 = () => this.#hashers.archive.digest('hex');
    const { members, summary } = await this.#writer.finish(sha256, this.#options.settings.ignoreZeros);
    const { entryPoints: _, ...stored } = summary;
    return { part: members, summary: stored, sha512: this.#hashers.sha512?.digest('hex') };
  }

  async pause(): Promise<ScanResult> {
    const { entries, segments } = this.#writer;
    const needed = this.#file?.tarOffset ?? entries.end;
    const { members, next } = await this.#writer.pause(needed);
    const offset = Math.min(needed, next.digested);
    const state: ScanState = {
      ...next,
      // A plain tar can be entered anywhere.
      ...(this.#compressions?.length === 0 && { point: { storedOffset: offset, decodedOffset: offset } }),
      compressions: this.#compressions,
      nextEntry: entries.end,
      entries: entries.count,
      bytes: this.#bytes,
      lastPath: this.#lastPath,
      file: this.#file?.save(),
      globals: [...entries.globals.raw],
      hash: saved(this.#hashers.archive),
      sha512: this.#hashers.sha512 && saved(this.#hashers.sha512),
      head: segments.head,
    };
    // Holes take time to hash, and no stored bytes.
    const hasPassedHoles = this.#file?.location.regions && this.#file.hashed > (this.#options.state?.file?.hashed ?? 0);
    const hasAdvanced = state.point.storedOffset > this.#point.storedOffset || Boolean(hasPassedHoles);
    return { part: members, state, hasAdvanced };
  }

  close(): void {
    this.#scope.close();
  }

  #restore(state: ScanState): void {
    const { entries, segments } = this.#writer;
    this.#hashers.archive.load(Buffer.from(state.hash, 'base64'));
    if (state.sha512) this.#hashers.sha512?.load(Buffer.from(state.sha512, 'base64'));
    entries.count = this.#limits.entries = state.entries;
    entries.end = state.nextEntry;
    entries.globals = GlobalRecords.NONE.with(new Map(state.globals));
    entries.heldFile = state.file?.row;
    segments.head = state.head;
    this.#compressions = state.compressions;
    this.#lastPath = state.lastPath;
    this.#bytes = state.bytes;
    this.#limits.addBytes(state.lastPath ?? '', state.bytes);
    this.#file = state.file && new FileDigest(state.file, this.#hashers.file);
  }

  async #hash(file: FileDigest, rest: AsyncIterable<Uint8Array>): Promise<void> {
    this.#file = file;
    this.#writer.entries.releaseFile(await file.finish(rest, this.#scope.signal));
    this.#file = undefined;
  }

  /** Hashes the rest of the file that the run before stopped in. */
  async #finishFile(file: FileDigest, tar: ChunkReader): Promise<void> {
    if (!(await tar.skipTo(file.tarOffset))) throw this.#cutShort();
    const rest = { start: file.hashed, end: file.location.size };
    await this.#hash(
      file,
      contentOf(tar, file.location, rest, () => this.#cutShort()),
    );
  }

  #cutShort(): UntarError {
    const path = this.#lastPath;
    return new UntarError('truncated', `the archive was cut short: it ends inside ${quote(path ?? '')}`, { path });
  }

  async #openTar(warn: Warn): Promise<TarStream> {
    const { settings, fileName } = this.#options;
    const { storedOffset, decodedOffset } = this.#point;
    const onExpanded = (total: number) => this.#limits.checkStream(decodedOffset + total, this.#writer.segments.offset);
    const options = {
      ...this.#writer.decodeOptions,
      maxWindow: settings.maxWindow,
      signal: this.#scope.signal,
      onExpanded,
    };
    if (storedOffset === 0) return decompress(this.#stored(), { ...options, fileName, warn });

    const compressions = this.#compressions ?? [];
    let isKnownComplete = compressions.length > 0;
    const onIgnoredBytes: Warn = (warning) => {
      isKnownComplete = false;
      warn(warning);
    };
    const from = fromPoint(this.#point);
    const decoded = compressions[0]
      ? decode(compressions[0], new ChunkReader(this.#stored()), { ...options, from, warn: onIgnoredBytes })
      : this.#stored();
    const input = new ChunkReader(metered(decoded, options));
    input.position = decodedOffset;
    return { input, compressions, isKnownComplete: () => isKnownComplete };
  }

  /** The stored bytes from the entry point on. The digests go on from their own place, which may lie on either side. */
  async *#stored(): Chunks {
    const { segments } = this.#writer;
    const [digested, entered] = [segments.offset, this.#point.storedOffset];
    let offset = Math.min(digested, entered);
    for await (const chunk of this.#archive.read([{ start: offset, end: this.#archive.size }], this.#scope.signal)) {
      // After a stop, the digests must stay as the state describes them.
      if (this.#scope.signal.aborted) throw abortError(this.#scope.signal);
      await segments.add(chunk.subarray(Math.max(digested - offset, 0)));
      yield chunk.subarray(Math.max(entered - offset, 0));
      offset += chunk.length;
    }
  }
}

function saved(hasher: IHasher): string {
  return Buffer.from(hasher.save()).toString('base64');
}
