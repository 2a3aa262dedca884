// Starts a `RangedReader`, either beside a download of the whole archive or with a request for a first range.
import { drain } from '../../entry/body.ts';
import { abortError, UntarError } from '../../report/errors.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { OpenOptions, Range } from '../source.ts';
import type { RangeServer } from './range-server.ts';
import { MAX_PIECE_BYTES, type Prefetched, RangedReader } from './reader.ts';
import { StreamCursor } from './stream-cursor.ts';

/** Up to this size, more connections would save less time than it takes to open them. */
const SINGLE_STREAM_BYTES = 8 * 1024 * 1024;
/** Servers close a reply that nobody reads, so a spare stream moves on at this share of the download's pace. */
const SPARE_PACE = 1 / 64;
const FIRST_BYTE = { start: 0, end: 1 };

/** A download of the whole archive that has begun. */
interface OpenDownload {
  chunks: Chunks;
  /** Ends it, and not the reading. */
  stop: AbortController;
  /** Keeps it open beside the ranges, since a URL may expire or run out of uses. */
  isSpare?: boolean;
  /** Another plain download of the same version. */
  restart(): Chunks;
}

export function isWorthSplitting(size: number, { connections }: OpenOptions): boolean {
  return size > SINGLE_STREAM_BYTES && connections !== 1;
}

/**
 * The whole archive: from `stream` until the server has answered a second request with the right range, and by ranges
 * from there on. So a server that ignores ranges, or allows one connection or one request, loses nothing.
 * If the ranges stop working, and the file has not changed, a single stream takes over again.
 */
export function switchToRanges(
  { chunks, stop, isSpare, restart }: OpenDownload,
  server: RangeServer,
  signal: AbortSignal,
  options: OpenOptions,
): { chunks: Chunks; hasRanges: Promise<boolean> } {
  const { size } = server;
  const reader = new RangedReader(server, signal, options);
  const first = new StreamCursor(chunks);
  let position = 0;

  const hasRanges = drain(reader.read([{ start: size - 1, end: size }], stop.signal)).then(
    () => {
      if (size - position > SINGLE_STREAM_BYTES / 2) first.leave();
      return true;
    },
    () => false,
  );

  async function* all() {
    if (yield* first.from(0)) return;
    if (!isSpare) stop.abort();
    const ways = [
      () => reader.read([{ start: position, end: size }]),
      ...(isSpare ? [() => first.from(position)] : []),
      () => new StreamCursor(restart()).from(position),
    ];
    let failure: unknown;
    for (const way of ways) {
      try {
        return yield* way();
      } catch (error) {
        if (signal.aborted) throw abortError(signal);
        if (server.isChange(error)) throw withHint(error);
        failure ??= error;
      }
    }
    throw withHint(failure);
  }

  async function* counted() {
    try {
      for await (const chunk of all()) {
        position += chunk.length;
        if (!stop.signal.aborted) first.skipTowards(position * SPARE_PACE);
        yield chunk;
      }
    } finally {
      stop.abort();
    }
  }
  return { chunks: counted(), hasRanges };
}

function withHint(error: unknown): unknown {
  if (!(error instanceof UntarError)) return error;
  const { code, message, cause, transient } = error;
  return new UntarError(code, `${message}. With connections set to 1, it is read in one request`, { cause, transient });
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
