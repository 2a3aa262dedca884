import { MiB } from '../../stream/sizes.ts';
import type { Range } from '../source.ts';

const MAX_CHUNK_BYTES = MiB;

/**
 * What one request fetches: near ranges and the gaps between them. A socket's small chunks are copied into memory that
 * is used again, which costs less than keeping them and passing each through the decoder.
 */
export class RangeBuffer {
  readonly start: number;
  readonly end: number;
  /** Of the next byte to arrive. */
  position: number;

  /** What has yet to be taken. */
  readonly #wanted: Range[];
  readonly #spare: Buffer[];
  #memory: Buffer | undefined;

  /** `ranges` is a group from `groupRanges`. `spare` holds the memory that others have released. */
  constructor(ranges: Range[], spare: Buffer[]) {
    this.start = (ranges[0] as Range).start;
    this.end = (ranges.at(-1) as Range).end;
    this.position = this.start;
    this.#wanted = ranges.toReversed();
    this.#spare = spare;
  }

  get isComplete(): boolean {
    return this.position === this.end;
  }

  /** Drops what passes the end. */
  add(chunk: Buffer): void {
    const length = this.end - this.start;
    this.#memory ??= this.#spare.pop();
    if (!this.#memory || this.#memory.length < length) this.#memory = Buffer.allocUnsafeSlow(length);
    this.position += chunk.copy(this.#memory, this.position - this.start, 0, this.end - this.position);
  }

  /** The next wanted bytes, if any have arrived. */
  take(): Buffer | undefined {
    const next = this.#wanted.at(-1);
    if (!next || next.start >= this.position) return undefined;
    const { start } = next;
    next.start = Math.min(next.end, this.position, start + MAX_CHUNK_BYTES);
    if (next.start === next.end) this.#wanted.pop();
    return this.#memory?.subarray(start - this.start, next.start - this.start);
  }

  /** Ends the loan of all that was taken. */
  release(): void {
    if (this.#memory) this.#spare.push(this.#memory);
  }
}
