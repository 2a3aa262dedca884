// The two ways into the ranged reader: from a download of the whole archive, and from a first range.
import { drain } from '../../entry/body.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { OpenOptions, Range } from '../source.ts';
import type { Origin } from './origin.ts';
import { MAX_PIECE_BYTES, type Prefetched, RangedReader } from './reader.ts';

/** Up to this size, more connections would save less time than it takes to open them. */
const SINGLE_STREAM_BYTES = 8 * 1024 * 1024;
const FIRST_BYTE = { start: 0, end: 1 };

/** A download of the whole archive that has begun. */
interface Stream {
  chunks: Chunks;
  /** Ends it, and not the reading. */
  stop: AbortController;
}

export function isWorthSplitting(size: number, { connections }: OpenOptions): boolean {
  return size > SINGLE_STREAM_BYTES && connections !== 1;
}

/**
 * The whole archive: from `stream` until the server has answered a second request with the right range, and by ranges
 * from there on. So a server that ignores ranges, or allows one connection or one request, loses nothing.
 */
export function switchToRanges(
  { chunks, stop }: Stream,
  origin: Origin,
  signal: AbortSignal,
  options: OpenOptions,
): { chunks: Chunks; hasRanges: Promise<boolean> } {
  const { size } = origin;
  const reader = new RangedReader(origin, signal, options);
  const streamEnded = new AbortController();
  let position = 0;
  let change: unknown;

  const hasRanges = drain(reader.read([{ start: size - 1, end: size }], streamEnded.signal)).then(
    () => {
      if (size - position > SINGLE_STREAM_BYTES / 2) stop.abort();
      return true;
    },
    (error) => {
      if (!origin.isChange(error)) return false;
      change = error;
      stop.abort();
      return false;
    },
  );

  async function* all() {
    try {
      for await (const chunk of chunks) {
        position += chunk.length;
        yield chunk;
      }
      return;
    } catch (error) {
      if (!stop.signal.aborted) throw error;
    } finally {
      streamEnded.abort();
    }
    if (change) throw change;
    yield* reader.read([{ start: position, end: size }]);
  }
  return { chunks: all(), hasRanges };
}

/**
 * Sends the request that opens an archive for ranges. If it gets status 416, as `isPastEnd` tells, it asks for the
 * first byte instead. Undefined if there is none.
 */
export async function requestFirst<T>(
  wanted: Range | undefined,
  request: (range: Range) => Promise<T>,
  isPastEnd: (error: unknown) => boolean,
): Promise<T | undefined> {
  const { start, end } = wanted && wanted.start >= 0 && wanted.end > wanted.start ? wanted : FIRST_BYTE;
  try {
    return await request({ start, end: Math.min(end, start + MAX_PIECE_BYTES) });
  } catch (error) {
    if (!isPastEnd(error)) throw error;
    return start > 0 ? requestFirst(FIRST_BYTE, request, isPastEnd) : undefined;
  }
}

/** As much of the first range as arrives. The reader asks for the rest if it is wanted. */
export async function prefetch({ start, end }: Range, body: Chunks): Promise<Prefetched> {
  const limit = Math.min(end - start, MAX_PIECE_BYTES);
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of body) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > limit) break;
    }
  } catch {}
  return { start, bytes: Buffer.concat(chunks, Math.min(length, limit)) };
}
