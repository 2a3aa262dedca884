import { is } from 'valibot';
import { LimitCounter } from '../check/limits.ts';
import type { Settings } from '../options/options.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { formatBytes, formatNumber, printable } from '../report/text.ts';
import type { Chunks } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';
import { BLOCK } from '../tar/header-block.ts';
import { GlobalRecords } from '../tar/metadata.ts';
import { unterminated } from '../tar/tar-reader.ts';
import { entryMaker, type IndexedEntry, type ReadFile } from './entry-row.ts';
import {
  DIGEST_BYTES,
  damagedIndex,
  foreignIndex,
  type IndexLine,
  type IndexSummary,
  type Point,
  VERSION,
  wrongOffsets,
} from './format.ts';
import { readLines } from './line-reader.ts';
import { HEADER, RECORDS, ROW } from './line-schemas.ts';

// What an index may weigh, stored and decoded together.
const ALLOWANCE = { fixed: 128 * MiB, perEntry: 2048, perArchiveByte: 0.02 };

/** All that is needed to read parts of an archive. */
export interface ArchiveMap extends IndexSummary {
  /** Of a segment. */
  pieceSize: number;
  /** In order. The start is one too, and is not listed. */
  entryPoints: Point[];
  digests: Buffer;
}

/** An index that has been checked. Its entries are not held in memory: each pass over them reads them again. */
export interface ArchiveIndex extends ArchiveMap {
  /** Where the last entry ends in the tar. */
  entriesEnd: number;
  list(options: ListOptions): AsyncGenerator<IndexedEntry[]>;
}

interface ListOptions {
  signal: AbortSignal;
  /** Told what the reader warned of when the index was written. */
  warn?: Warn | undefined;
  read?: ReadFile | undefined;
}

interface LoadOptions {
  settings: Settings;
  signal: AbortSignal;
  /** The size of the archive that it is meant for, if that is known. */
  archiveSize?: number | undefined;
}

/** Reads an index once, and checks it against itself and the settings. `open` gives the same bytes each time. */
export async function loadIndex(open: () => Chunks, options: LoadOptions): Promise<ArchiveIndex> {
  const { settings, signal, archiveSize } = options;
  const checker = new IndexChecker(settings, archiveSize);
  for await (const lines of readLines(open(), signal, (count) => checker.addBytes(count))) {
    for (const line of lines) checker.add(line);
  }
  const map = checker.finish();
  checkSettings(map, settings);
  return { ...map, list: (how) => listEntries(open(), settings.nameEncoding, how) };
}

async function* listEntries(stored: Chunks, nameEncoding: string | undefined, { signal, warn, read }: ListOptions) {
  const entryOf = entryMaker(nameEncoding, read);
  let globals = GlobalRecords.NONE;
  for await (const lines of readLines(stored, signal)) {
    let batch: IndexedEntry[] = [];
    for (const line of lines as IndexLine[]) {
      if (Array.isArray(line)) batch.push(entryOf(line, globals));
      else if ('globals' in line) globals = globals.with(new Map(Object.entries(line.globals)));
      else if ('warning' in line && warn) {
        // The pipeline's warnings about the entries before it come first.
        yield batch;
        batch = [];
        const { code, message, path } = line.warning;
        warn({ code, message: printable(message), ...(path !== undefined && { path }) });
      }
    }
    yield batch;
  }
}

/** Refuses where a full reading under these settings would give other entries, or none. */
function checkSettings(summary: IndexSummary, { ignoreZeros, allowUnterminated }: Settings): void {
  if (summary.ignoreZeros === !ignoreZeros) {
    const how = summary.ignoreZeros ? 'with' : 'without';
    const problem = `the index was written ${how} ignore-zeros, and data follows the archive's end marker`;
    throw invalidOption(`${problem}. Read it ${how} that option too, or make a new one with write-index`);
  }
  if (summary.unterminated && !allowUnterminated) throw unterminated('the archive has no end marker');
}

function segmentSizeIn(header: unknown): number {
  const { version } = header as { version?: number };
  if (Number.isSafeInteger(version) && Number(version) > VERSION) {
    const advice = 'Use a later safe-untar, or make a new index with write-index';
    throw new UntarError('unsupported', `the index is of version ${version}, and only ${VERSION} is read. ${advice}`);
  }
  if (version !== VERSION || !is(HEADER, header)) throw damagedIndex('its header is invalid');
  return header.pieceSize;
}

/** An index is input like any other: nothing is taken from a line until its shape has been checked. */
function checkLine(line: unknown): IndexLine {
  if (Array.isArray(line)) {
    if (!is(ROW, line)) throw damagedIndex('an entry is invalid');
    return line;
  }
  const [[kind = '', value] = [], another] = Object.entries(line instanceof Object ? line : {});
  if (!Object.hasOwn(RECORDS, kind) || another) throw damagedIndex('a line is of no known kind');
  if (!is(RECORDS[kind as keyof typeof RECORDS], value)) throw damagedIndex(`its ${kind} line is invalid`);
  return line as IndexLine;
}

/** Takes the lines in order, and keeps all but the entries. */
class IndexChecker {
  readonly #limits: LimitCounter;
  readonly #archiveSize: number | undefined;
  readonly #points: Point[] = [];
  readonly #digests: Buffer[] = [];
  #segmentSize: number | undefined;
  #summary: IndexSummary | undefined;
  #bytes = 0;
  #tarEnd = 0;
  #hasGaps = false;

  constructor(settings: Settings, archiveSize: number | undefined) {
    this.#limits = new LimitCounter(settings);
    this.#archiveSize = archiveSize;
  }

  addBytes(count: number): void {
    const { fixed, perEntry, perArchiveByte } = ALLOWANCE;
    const allowed = fixed + this.#limits.entries * perEntry + (this.#archiveSize ?? 0) * perArchiveByte;
    this.#bytes += count;
    if (this.#bytes > allowed) throw tooLarge(`it passes ${formatBytes(allowed)}`);
  }

  add(parsed: unknown): void {
    if (this.#segmentSize === undefined) {
      this.#segmentSize = segmentSizeIn(parsed);
      return;
    }
    if (this.#summary) throw damagedIndex('other lines follow its last');
    const line = checkLine(parsed);
    if (Array.isArray(line)) {
      const [start, headerLength, dataLength, , path, size] = line;
      if (start < this.#tarEnd) throw damagedIndex('its entries overlap');
      this.#hasGaps ||= start > this.#tarEnd;
      this.#tarEnd = start + headerLength + dataLength;
      this.#limits.addEntry(typeof path === 'string' ? path : Buffer.from(path.bytes, 'base64').toString(), size);
      return;
    }
    // A short line costs more time and memory than its length.
    this.addBytes(BLOCK);
    if ('point' in line) this.#addPoint(line.point);
    else if ('digests' in line) this.#digests.push(Buffer.from(line.digests, 'base64'));
    else if ('end' in line) this.#summary = line.end;
  }

  finish(): Omit<ArchiveIndex, 'list'> {
    const [summary, pieceSize] = [this.#summary, this.#segmentSize];
    if (!summary || !pieceSize) throw damagedIndex('it was cut short');
    const map = { ...summary, pieceSize, entryPoints: this.#points, digests: Buffer.concat(this.#digests) };
    const isComplete =
      map.entries === this.#limits.entries &&
      map.points === this.#points.length &&
      map.digests.length === Math.ceil(map.size / pieceSize) * DIGEST_BYTES &&
      (!this.#hasGaps || map.ignoreZeros);
    if (!isComplete) throw damagedIndex('it lacks lines, or has too many');
    if (!this.#fits(summary)) throw wrongOffsets();
    if (map.size !== (this.#archiveSize ?? map.size)) {
      throw foreignIndex(`it has ${formatNumber(this.#archiveSize ?? 0)} bytes, and not ${formatNumber(map.size)}`);
    }
    this.#limits.checkStream(map.tarSize, map.size);
    return { ...map, entriesEnd: this.#tarEnd };
  }

  #addPoint({ storedOffset, decodedOffset, state }: Point): void {
    const last = this.#points.at(-1);
    if (storedOffset <= (last?.storedOffset ?? 0) || decodedOffset < (last?.decodedOffset ?? 0)) {
      throw damagedIndex('its entry points are out of order');
    }
    this.#points.push({ storedOffset, decodedOffset, state });
  }

  #fits({ size, tarSize, compressions, probe }: IndexSummary): boolean {
    const last = this.#points.at(-1);
    return (
      this.#tarEnd <= tarSize &&
      (compressions.length > 0 || tarSize === size) &&
      (!last || (compressions.length === 1 && last.storedOffset <= size && last.decodedOffset <= tarSize)) &&
      probe.start < probe.end &&
      probe.end <= Math.min(size, probe.start + BLOCK)
    );
  }
}

function tooLarge(detail: string): UntarError {
  return new UntarError(
    'limit-exceeded',
    `the index is too large for its archive: ${detail}. Leave out the index option`,
  );
}
