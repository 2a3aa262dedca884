// From ranges of the tar to the stored bytes that hold them, and from those to the ranges' verified bytes.
import { decode } from '../codecs/decompress.ts';
import type { Compression } from '../codecs/identify.ts';
import type { Range, RangeReader } from '../sources/source.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { openScope } from '../stream/scope.ts';
import type { ArchiveMap } from './archive-index.ts';
import { verifiedSegments } from './digests.ts';
import { DIGEST_BYTES, foreignIndex, fromPoint, type Point, wrongOffsets } from './format.ts';

/** Plain JSON, with all that `readRanges` needs from the index. */
export interface ReadPlan {
  size: number;
  pieceSize: number;
  compressions: Compression[];
  spans: Span[];
}

/** Whole segments of the stored archive, from `start` to `end`, that are decoded in one go. */
interface Span extends Range {
  /** Unset for the archive's start. */
  from?: Point | undefined;
  /** Unset for its end. */
  to?: Point | undefined;
  /** In base64. */
  digests: string;
  /** Of the tar, ascending. */
  ranges: Range[];
}

export interface RangeReadOptions {
  maxWindow: number;
  signal: AbortSignal;
  /** Told how many stored bytes have just arrived. */
  onStored?: ((count: number) => void) | undefined;
  /** Told how many bytes have come out of a decoder since its entry point. It may throw. */
  onExpanded?: ((total: number) => void) | undefined;
}

/** `ranges` may come in any order, but each step backwards means decoding from an entry point again. */
export function planRanges(map: ArchiveMap, ranges: Iterable<Range>): ReadPlan {
  const { size, pieceSize, compressions } = map;
  const spans: Span[] = [];
  for (const { start, end } of ranges) {
    if (start === end) continue;
    const { from, to } = pointsAround(map, { start, end });
    const storedStart = Math.floor((from?.storedOffset ?? 0) / pieceSize) * pieceSize;
    const storedEnd = Math.min(Math.ceil((to?.storedOffset ?? size) / pieceSize) * pieceSize, size);
    const last = spans.at(-1);
    if (last && storedStart <= last.end && start >= (last.ranges.at(-1) as Range).end) {
      [last.end, last.to] = [storedEnd, to];
      last.ranges.push({ start, end });
    } else spans.push({ start: storedStart, end: storedEnd, from, to, digests: '', ranges: [{ start, end }] });
  }
  for (const span of spans) {
    const [first, last] = [span.start / pieceSize, Math.ceil(span.end / pieceSize)];
    span.digests = map.digests.toString('base64', first * DIGEST_BYTES, last * DIGEST_BYTES);
  }
  return { size, pieceSize, compressions, spans };
}

/** The nearest entry points at or before a range of the tar, and at or after it. */
export function pointsAround(
  { compressions, entryPoints }: ArchiveMap,
  { start, end }: Range,
): Pick<Span, 'from' | 'to'> {
  if (compressions.length === 0) {
    return { from: { storedOffset: start, decodedOffset: start }, to: { storedOffset: end, decodedOffset: end } };
  }
  return { from: entryPoints[countUpTo(entryPoints, start) - 1], to: entryPoints[countUpTo(entryPoints, end - 1)] };
}

/** How many points lie at or before an offset of the tar. */
function countUpTo(points: Point[], offset: number): number {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((points[middle] as Point).decodedOffset <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The most stored bytes that a plan reads. */
export function storedBytesOf({ spans }: ReadPlan): number {
  return spans.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** Exactly the planned ranges of the tar, in order. No stored byte is decoded before its segment is verified. */
export async function* readRanges(archive: RangeReader, plan: ReadPlan, options: RangeReadOptions): Chunks {
  if (archive.size !== plan.size) throw foreignIndex('it has another size');
  const { signal, close } = openScope(options.signal);
  const stored = new ChunkReader(archive.read(plan.spans, signal));
  try {
    for (const span of plan.spans) {
      const segments = stickyFailure(storedSpan(stored, span, plan.pieceSize, options));
      yield* decodeSpan({ [Symbol.asyncIterator]: () => segments }, span, plan.compressions, { ...options, signal });
      // The next span's bytes follow those that this one did not need.
      if (span !== plan.spans.at(-1)) while (!(await segments.next()).done);
    }
  } finally {
    close();
    stored.close().catch(() => {});
  }
}

/** A span's stored bytes from its entry point on. */
async function* storedSpan(stored: ChunkReader, span: Span, segmentSize: number, { onStored }: RangeReadOptions) {
  let skip = (span.from?.storedOffset ?? 0) - span.start;
  for await (const segment of verifiedSegments(stored, span, segmentSize, Buffer.from(span.digests, 'base64'))) {
    onStored?.(segment.length);
    yield segment.subarray(skip);
    skip = 0;
  }
}

/** A generator tells its failure only once, and a decoder that reads ahead may be stopped before it passes that on. */
function stickyFailure(segments: AsyncIterator<Buffer>): AsyncIterator<Buffer> {
  let last: Promise<unknown> = Promise.resolve();
  return {
    next() {
      const result = last.then(() => segments.next());
      last = result;
      return result;
    },
  };
}

async function* decodeSpan(
  segments: Chunks,
  span: Span,
  compressions: Compression[],
  options: RangeReadOptions,
): Chunks {
  const { signal, close } = openScope(options.signal);
  const [from, to] = [span.from && fromPoint(span.from), span.to && fromPoint(span.to)];
  let tar = new ChunkReader(metered(segments, { signal }));
  for (const compression of compressions) {
    const decoded = decode(compression, tar, { maxWindow: options.maxWindow, signal, warn: () => {}, from, to });
    tar = new ChunkReader(metered(decoded, { ...options, signal }));
  }
  tar.position = from?.decodedOffset ?? 0;
  try {
    for (const { start, end } of span.ranges) {
      await tar.skipTo(start);
      yield* tar.take(end - start, wrongOffsets);
    }
  } finally {
    close();
  }
}

export async function* metered(chunks: Chunks, options: Pick<RangeReadOptions, 'signal' | 'onExpanded'>): Chunks {
  const input = new ChunkReader(chunks);
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    options.onExpanded?.(input.position);
    await pace(options.signal);
    yield chunk;
  }
}
