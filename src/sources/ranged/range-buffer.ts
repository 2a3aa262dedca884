import type { Range } from '../source.ts';

/** What one request fetches: near ranges and the gaps between them. It keeps the wanted bytes until they are taken. */
export class RangeBuffer {
  readonly start: number;
  readonly end: number;
  /** Of the next byte to arrive. */
  position: number;

  readonly #ranges: Range[];
  /** The first range that has not arrived whole. */
  #index = 0;
  readonly #chunks: Buffer[] = [];

  /** `ranges` is a group from `groupRanges`. */
  constructor(ranges: Range[]) {
    this.#ranges = ranges;
    this.start = (ranges[0] as Range).start;
    this.end = (ranges.at(-1) as Range).end;
    this.position = this.start;
  }

  get isComplete(): boolean {
    return this.position >= this.end;
  }

  add(chunk: Buffer): void {
    const from = this.position;
    this.position += chunk.length;
    for (; this.#index < this.#ranges.length; this.#index++) {
      const { start, end } = this.#ranges[this.#index] as Range;
      const wanted = chunk.subarray(Math.max(0, start - from), end - from);
      if (wanted.length > 0) this.#chunks.push(wanted);
      if (end > this.position) return;
    }
  }

  /** The next wanted bytes, if any have arrived. */
  take(): Buffer | undefined {
    return this.#chunks.shift();
  }
}
