import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { abortError } from '../../report/errors.ts';
import { MiB } from '../../stream/sizes.ts';
import { checkRanges, groupRanges } from '../ranges.ts';
import type { OpenOptions, Range, RangeReader } from '../source.ts';
import { Fetcher } from './fetcher.ts';
import { Piece } from './piece.ts';
import type { RangeServer } from './range-server.ts';

const DEFAULT_CONNECTIONS = 16;
/** For the whole process. Each reading in progress has an equal share. */
const READ_AHEAD_BYTES = 64 * MiB;
const MAX_PIECES_AHEAD = 256;
const MIN_PIECE_BYTES = MiB;
export const MAX_PIECE_BYTES = 8 * MiB;

let readings = 0;

/** Bytes that came with the request that opened the archive. */
export interface Prefetched {
  start: number;
  bytes: Buffer;
}

/** Reads ranges of a remote archive over several connections, and puts them back in order. */
export class RangedReader implements RangeReader {
  readonly size: number;
  readonly #fetcher: Fetcher;
  readonly #connections: number;
  readonly #prefetched: Prefetched | undefined;
  readonly #signal: AbortSignal;

  constructor(server: RangeServer, signal: AbortSignal, options: OpenOptions, prefetched?: Prefetched) {
    this.size = server.size;
    this.#connections = options.connections ?? DEFAULT_CONNECTIONS;
    this.#fetcher = new Fetcher(server, this.#connections);
    this.#prefetched = prefetched;
    this.#signal = signal;
  }

  async *read(ranges: readonly Range[], signal?: AbortSignal): AsyncGenerator<Buffer> {
    checkRanges(ranges, this.size);
    const outer = AbortSignal.any(signal ? [this.#signal, signal] : [this.#signal]);
    if (outer.aborted) throw abortError(outer);
    const ahead = new ReadAhead(this.#pieces(ranges), this.#fetcher);
    const onAbort = () => ahead.end(abortError(outer));
    outer.addEventListener('abort', onAbort);
    try {
      for (let chunk = await ahead.next(); chunk; chunk = await ahead.next()) yield chunk;
    } finally {
      outer.removeEventListener('abort', onAbort);
      ahead.end();
    }
  }

  *#pieces(ranges: readonly Range[]): Generator<Piece, undefined> {
    const total = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
    const share = Math.min(Math.ceil(total / this.#connections), Math.floor(READ_AHEAD_BYTES / this.#connections));
    for (const group of groupRanges(ranges, Math.min(Math.max(share, MIN_PIECE_BYTES), MAX_PIECE_BYTES))) {
      const piece = new Piece(group);
      const { start = Infinity, bytes } = this.#prefetched ?? {};
      // A copy, since a chunk is its receiver's to change.
      if (bytes && start <= piece.start) piece.add(Buffer.from(bytes.subarray(piece.start - start, piece.end - start)));
      yield piece;
    }
  }
}

/**
 * The pieces of one reading that have been asked for. One is asked for only when there is room for all of it, so no
 * reply ever waits for a slow target.
 */
class ReadAhead {
  readonly #pieces: Iterator<Piece, undefined>;
  readonly #fetcher: Fetcher;
  readonly #ended = new AbortController();
  readonly #queue: Piece[] = [];
  #upcoming: Piece | undefined;
  #bytes = 0;
  #wake = () => {};

  constructor(pieces: Iterator<Piece, undefined>, fetcher: Fetcher) {
    this.#pieces = pieces;
    this.#fetcher = fetcher;
    this.#upcoming = pieces.next().value;
    setMaxListeners(0, this.#ended.signal);
    readings++;
    this.#askForMore();
  }

  /** Undefined at the end. */
  async next(): Promise<Buffer | undefined> {
    for (;;) {
      this.#ended.signal.throwIfAborted();
      const [piece] = this.#queue;
      const chunk = piece?.take();
      if (!piece || chunk) return chunk;
      if (piece.isComplete) {
        this.#queue.shift();
        this.#bytes -= piece.end - piece.start;
        this.#askForMore();
        // Lets the new request go out before the next piece keeps the thread busy.
        await nextTurn();
      } else {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
      }
    }
  }

  /** Stops every request. `next` then throws `error`. */
  end(error?: unknown): void {
    if (this.#ended.signal.aborted) return;
    readings--;
    this.#queue.length = 0;
    this.#ended.abort(error);
    this.#wake();
  }

  #askForMore(): void {
    for (let piece = this.#upcoming; piece && this.#hasRoomFor(piece); piece = this.#upcoming) {
      this.#queue.push(piece);
      this.#bytes += piece.end - piece.start;
      this.#upcoming = this.#pieces.next().value;
      this.#fetcher.fill(piece, () => this.#wake(), this.#ended.signal).catch((error) => this.end(error));
    }
  }

  #hasRoomFor({ start, end }: Piece): boolean {
    const count = this.#queue.length;
    return count === 0 || (count < MAX_PIECES_AHEAD && this.#bytes + end - start <= READ_AHEAD_BYTES / readings);
  }
}
