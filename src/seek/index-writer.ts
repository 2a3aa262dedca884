import { setImmediate } from 'node:timers/promises';
import type { DecodeOptions } from '../codecs/codec.ts';
import type { TarStream } from '../codecs/decompress.ts';
import type { Compression } from '../codecs/identify.ts';
import type { Batches } from '../entry/entry.ts';
import type { Warning } from '../report/report.ts';
import { formatBytes } from '../report/text.ts';
import type { Chunks } from '../stream/chunks.ts';
import { CompressedLines } from '../stream/compressed-lines.ts';
import { GiB, MiB } from '../stream/sizes.ts';
import type { TarReader } from '../tar/tar-reader.ts';
import { SegmentDigests } from './digests.ts';
import { EntryRecorder } from './entry-recorder.ts';
import { DIGEST_BYTES, FORMAT, type IndexLine, type IndexSummary, type Point, toPoint, VERSION } from './format.ts';

const SEGMENT_BYTES = MiB / 2;
// Points lie further apart as the archive goes on: each costs gzip a millisecond, and a terabyte's must fit in memory.
const SPACINGS = [
  { below: 32 * MiB, spacing: 2 * MiB },
  { below: 8 * GiB, spacing: 4 * MiB },
  { below: 128 * GiB, spacing: 16 * MiB },
];
const MAX_SPACING = 64 * MiB;
// A gap between entry points is worth a warning if it is half the archive, within these bounds.
const WARNED_GAP = { min: 4 * MiB, max: 256 * MiB };
// Holds the points' states, which are mostly gzip's dictionaries, to half a percent of the archive.
const BYTES_PER_STATE_CHARACTER = 150;
const DIGESTS_PER_LINE = 1024;
const GZIP_LEVEL = 4;

export const START: Point = { storedOffset: 0, decodedOffset: 0 };

const HOW_TO_COMPRESS: Partial<Record<Compression, string>> = {
  gzip: 'Compress it with GNU gzip or pigz, which write many blocks, or with pzstd',
  zstd: 'Compress it with pzstd, which writes many frames, or with gzip',
  xz: 'Compress it with xz -T0 --block-size=8MiB, which writes many blocks, or with gzip',
};

/** How finely an index divides its archive, in stored bytes. */
export interface Granularity {
  /** Of a segment. */
  pieceSize?: number | undefined;
  /** The least distance between two entry points. Unset, it grows with the archive and keeps the index small. */
  spacing?: number | undefined;
}

/** For a writer that goes on where another stopped. */
export interface Resumption {
  point: Point;
  /** How many points the earlier parts hold. */
  points: number;
  /** Where their segments end. */
  digested: number;
}

/** After a `Resumption`, the points are only those since then. */
type SummaryWithPoints = IndexSummary & { entryPoints: Point[] };

/** Follows one reading of an archive, from its stored bytes to its entries, and makes its index or a part of that. */
export class IndexWriter {
  readonly segments: SegmentDigests;
  readonly entries: EntryRecorder;
  /** To be set as soon as the layers of compression are known. */
  stream: TarStream | undefined;

  readonly #lines = new CompressedLines<IndexLine | { format: string; version: number; pieceSize: number }>(GZIP_LEVEL);
  readonly #spacing: number | undefined;
  readonly #from: Resumption;
  #points: Point[] = [];
  #reader: TarReader | undefined;

  constructor(options: Granularity & { from?: Resumption | undefined; onSegment?: (segment: Buffer) => void } = {}) {
    const { pieceSize = SEGMENT_BYTES, spacing, from, onSegment } = options;
    this.segments = new SegmentDigests(pieceSize, from?.digested, onSegment);
    this.entries = new EntryRecorder(this.#lines);
    this.#spacing = spacing;
    this.#from = from ?? { point: START, points: 0, digested: 0 };
    if (!from) this.#lines.add({ format: FORMAT, version: VERSION, pieceSize });
  }

  readonly decodeOptions = {
    nextEntryPointAt: () => this.#nextPointAt(),
    onEntryPoint: (point) => {
      if (point.storedOffset >= this.#nextPointAt()) this.#points.push(toPoint(point));
    },
  } satisfies Partial<DecodeOptions>;

  async *digesting(stored: Chunks): Chunks {
    for await (const chunk of stored) {
      await this.segments.add(chunk);
      yield chunk;
    }
  }

  watch(reader: TarReader): Batches {
    this.#reader = reader;
    return this.entries.watch(reader);
  }

  /** The index so far, up to the last point at or before `tarOffset`, and how to go on from there. */
  async pause(tarOffset: number): Promise<{ members: Buffer[]; next: Resumption }> {
    this.#points = this.#usablePoints().filter(({ decodedOffset }) => decodedOffset <= tarOffset);
    const point = this.#points.at(-1) ?? this.#from.point;
    const next = { point, points: this.#from.points + this.#points.length, digested: this.segments.offset };
    await this.#addPointsAndDigests();
    return { members: this.#lines.members(), next };
  }

  /** Call once the archive has been read to its end. `sha256` is asked for after the last segment. */
  async finish(sha256: () => string, ignoreZeros: boolean): Promise<{ members: Buffer[]; summary: SummaryWithPoints }> {
    const { segments, stream } = this;
    const reader = this.#reader;
    if (!stream || !reader) throw new Error('the archive has not been read');
    segments.flush();
    this.#points = this.#usablePoints();
    const summary: IndexSummary = {
      size: segments.offset,
      sha256: sha256(),
      compressions: stream.compressions,
      tarSize: stream.input.position,
      entries: this.entries.count,
      points: this.#from.points + this.#points.length,
      probe: (stream.compressions.length === 0 && segments.head) || segments.tail,
      ignoreZeros: reader.hasDataAfterEnd ? ignoreZeros : undefined,
      unterminated: reader.needsAllowUnterminated,
    };
    await this.#addPointsAndDigests();
    this.#lines.add({ end: summary });
    return { members: this.#lines.members(), summary: { ...summary, entryPoints: this.#points } };
  }

  #nextPointAt(): number {
    const { storedOffset, state = '' } = this.#points.at(-1) ?? this.#from.point;
    const grown = SPACINGS.find(({ below }) => storedOffset < below)?.spacing ?? MAX_SPACING;
    return storedOffset + (this.#spacing ?? Math.max(grown, state.length * BYTES_PER_STATE_CHARACTER));
  }

  /** The points of an outer layer lead into the inner one, not into the tar. */
  #usablePoints(): Point[] {
    return this.stream?.compressions.length === 1 ? this.#points : [];
  }

  async #addPointsAndDigests(): Promise<void> {
    for (const point of this.#points) {
      this.#lines.add({ point });
      // The states of a large archive take seconds to compress.
      if (point.state) await setImmediate();
    }
    const digests = await this.segments.digests();
    const step = DIGESTS_PER_LINE * DIGEST_BYTES;
    for (let at = 0; at < digests.length; at += step) {
      this.#lines.add({ digests: digests.toString('base64', at, at + step) });
    }
  }
}

/** Set if much of a compressed archive has no entry point. */
export function entryPointWarning({ size, compressions, entryPoints }: SummaryWithPoints): Warning | undefined {
  const ends = [...entryPoints.map(({ storedOffset }) => storedOffset), size];
  const gap = ends.reduce((largest, end, at) => Math.max(largest, end - (ends[at - 1] ?? 0)), 0);
  const limit = Math.min(Math.max(size / 2, WARNED_GAP.min), WARNED_GAP.max);
  if (compressions.length === 0 || gap < limit) return undefined;
  const problem =
    gap === size
      ? 'it can be decoded only from its start, so its index speeds up listing but little else'
      : `${formatBytes(gap)} of its ${formatBytes(size)} have no entry point, so a file there may cost reading them all`;
  return { code: 'no-entry-points', message: `${problem}. ${howToCompress(compressions)}` };
}

/** A sentence for an archive without entry points. */
export function howToCompress(compressions: readonly Compression[]): string {
  const [only, second] = compressions;
  if (second) return 'Compress it only once, with gzip, pigz or pzstd';
  return (only && HOW_TO_COMPRESS[only]) ?? 'Compress it with gzip, pigz or pzstd';
}
