import { setMaxListeners } from 'node:events';
import { abortError } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { MiB } from '../stream/sizes.ts';
import type { DecodeOptions } from './codec.ts';

/**
 * Decodes every member of one compression format to `output`, and reads `input` to its end, or to `options.to`.
 * Throws `truncated`, `corrupt`, `unsupported` or `limit-exceeded`, and lets the input's own errors through.
 */
export type Decoder = (input: ChunkReader, output: DecoderOutput, options: DecodeOptions) => Promise<void>;

export const READ_AHEAD = 4 * MiB;
/** What a chunk counts for at least, since a tiny one may hold on to a whole buffer. */
const MIN_COST = 64 * 1024;

/** The queue between a decoder and its reader, which lets the decoder run a bounded way ahead. */
export class DecoderOutput {
  /** How many decoded bytes may wait for the reader. */
  readAhead = READ_AHEAD;
  /** The decoded offset of the next byte to be written. */
  offset: number;
  /** Fires once the reader has stopped, for whatever reason. */
  readonly signal: AbortSignal;

  readonly #input: ChunkReader;
  readonly #options: DecodeOptions;
  readonly #stop = new AbortController();
  readonly #queue: { chunk: Buffer | Promise<Buffer>; cost: number }[] = [];
  readonly #waiting: (() => void)[] = [];
  #queuedCost = 0;
  #lastPoint: number;

  constructor(input: ChunkReader, options: DecodeOptions) {
    this.#input = input;
    this.#options = options;
    this.offset = this.#lastPoint = options.from?.decodedOffset ?? 0;
    this.signal = AbortSignal.any([options.signal, this.#stop.signal]);
    // Each worker listens.
    setMaxListeners(0, this.signal);
    this.signal.addEventListener('abort', () => this.#wake(), { once: true });
  }

  /** Hands `chunk` over for good. Resolves when there is room for more. */
  write(chunk: Buffer): Promise<void> {
    return this.writeLater(chunk, chunk.length);
  }

  /** The same for a chunk that is still being decoded, and that moves the offset on by `size`. */
  async writeLater(chunk: Buffer | Promise<Buffer>, size: number): Promise<void> {
    // The reader meets a failure in its turn, unless it stops sooner.
    if (chunk instanceof Promise) chunk.catch(() => {});
    const cost = Math.max(size, MIN_COST);
    this.#queue.push({ chunk, cost });
    this.#queuedCost += cost;
    this.offset += size;
    this.#wake();
    while (this.isFull) await this.#change();
    await pace(this.signal);
  }

  get isFull(): boolean {
    return this.#queuedCost >= this.readAhead;
  }

  /** Reports an entry point here. Its stored offset is the input's position, or `skip` bytes further. */
  markEntryPoint(state?: Buffer, skip = 0): void {
    if (this.offset === this.#lastPoint) return;
    this.#lastPoint = this.offset;
    this.#options.onEntryPoint?.({ storedOffset: this.#storedOffset + skip, decodedOffset: this.offset, state });
  }

  /** Whether decoding is to stop here. Ask wherever an entry point may lie. */
  isAtStop(skip = 0): boolean {
    const { to } = this.#options;
    return to !== undefined && this.#storedOffset + skip >= to.storedOffset;
  }

  get #storedOffset(): number {
    return (this.#options.from?.storedOffset ?? 0) + this.#input.position;
  }

  /** All that is written until `decoding` settles, and then its failure. */
  async *read(decoding: Promise<void>): AsyncGenerator<Buffer> {
    let isOver = false;
    const finish = () => {
      isOver = true;
      this.#wake();
    };
    decoding.then(finish, finish);
    try {
      while (this.#queue.length > 0 || !isOver) {
        const next = this.#queue.shift();
        if (!next) {
          await this.#change();
          continue;
        }
        const chunk = await next.chunk;
        this.#queuedCost -= next.cost;
        this.#wake();
        for (let start = 0; start < chunk.length; start += MiB) yield chunk.subarray(start, start + MiB);
      }
      await decoding;
    } finally {
      this.#stop.abort();
    }
  }

  #change(): Promise<void> {
    if (this.signal.aborted) throw abortError(this.signal);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
