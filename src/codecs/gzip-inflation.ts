import { constants, crc32, createInflateRaw, type InflateRaw } from 'node:zlib';
import { errnoOf, messageOf } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, type DecodeOptions, damaged } from './codec.ts';
import { inflateToBlockEnd, type MemberState, stateAfterBlock, WINDOW_BYTES } from './gzip-blocks.ts';
import type { DecoderOutput } from './output.ts';
import { CHUNK_BYTES, runZlib } from './zlib-stream.ts';

// Bounds the work for a stream of tiny blocks.
const MIN_BYTES_BETWEEN_TRIES = 16 * 1024;

/** Inflates one member's deflate stream, or the rest of it, and reports entry points where they are wanted. */
export class Inflation {
  readonly #input: ChunkReader;
  readonly #output: DecoderOutput;
  readonly #options: DecodeOptions;
  readonly #progress: MemberState;
  readonly #inflater: InflateRaw;
  #nextTry: number;

  constructor(input: ChunkReader, output: DecoderOutput, options: DecodeOptions, from?: MemberState) {
    this.#input = input;
    this.#output = output;
    this.#options = options;
    this.#progress = { crc: 0, size: 0, window: Buffer.alloc(0), ...from };
    this.#inflater = createInflateRaw({
      chunkSize: CHUNK_BYTES,
      ...(from && { dictionary: from.window }),
      ...(options.to && { finishFlush: constants.Z_SYNC_FLUSH }),
    });
    this.#nextTry = this.#offset + MIN_BYTES_BETWEEN_TRIES;
  }

  /** Ends with the deflate stream, or at the point where decoding is to stop. */
  async run(): Promise<MemberState> {
    await runZlib(this.#inflater, this.#input, this.#output, {
      next: () => this.#next(),
      onChunk: (chunk) => this.#count(chunk),
      failure: (error) =>
        errnoOf(error) === 'Z_BUF_ERROR' ? cutShort('gzip') : damaged('gzip', messageOf(error), error),
    });
    return this.#progress;
  }

  get #offset(): number {
    return (this.#options.from?.storedOffset ?? 0) + this.#input.position;
  }

  #count(chunk: Buffer): void {
    const progress = this.#progress;
    progress.crc = crc32(chunk, progress.crc);
    progress.size = (progress.size + chunk.length) % 2 ** 32;
    if (this.#options.nextEntryPointAt) this.#slide(chunk);
  }

  /** Copies, since a chunk is its receiver's to change. */
  #slide(chunk: Buffer): void {
    const last = chunk.subarray(-WINDOW_BYTES);
    const { window } = this.#progress;
    if (window.length === WINDOW_BYTES) window.copyWithin(0, last.length).set(last, WINDOW_BYTES - last.length);
    else this.#progress.window = Buffer.concat([window, last]).subarray(-WINDOW_BYTES);
  }

  async #next(): Promise<Buffer | undefined> {
    const { nextEntryPointAt, to } = this.#options;
    const stop = to?.storedOffset ?? Infinity;
    const due = () => Math.max(nextEntryPointAt?.() ?? Infinity, this.#nextTry);
    if (this.#offset >= due()) await this.#markBlockEnd(stop);
    return this.#takeUntil(Math.min(due(), stop));
  }

  async #takeUntil(end: number): Promise<Buffer | undefined> {
    const length = end - this.#offset;
    const chunk = length > 0 ? await this.#input.next() : undefined;
    if (!chunk || chunk.length <= length) return chunk;
    this.#input.unread(chunk.subarray(length));
    return chunk.subarray(0, length);
  }

  async #markBlockEnd(stop: number): Promise<void> {
    for (let chunk = await this.#takeUntil(stop); chunk; chunk = await this.#takeUntil(stop)) {
      const used = await inflateToBlockEnd(this.#inflater, chunk);
      this.#input.unread(chunk.subarray(used));
      if (used === chunk.length) continue;
      const state = used > 0 && (await stateAfterBlock(chunk.readUInt8(used - 1), this.#input, this.#progress));
      if (state) this.#output.markEntryPoint(state);
      break;
    }
    this.#nextTry = this.#offset + MIN_BYTES_BETWEEN_TRIES;
  }
}
