import type { Range } from '../source.ts';

const MAX_CHUNK_BYTES = 1024 * 1024;

/** What one request fetches: near ranges and the gaps between them. It keeps the wanted bytes until they are taken. */
export class Piece {
  readonly start: number;
  readonly end: number;
  /** Of the next byte to arrive. */
  position: number;

  /** Those that have yet to be taken whole, each with what has arrived of it. */
  readonly #parts: (Range & { chunks: Buffer[] })[];
  #filling = 0;
  #taking = 0;

  /** `ranges` is a group from `groupRanges`. */
  constructor(ranges: Range[]) {
    this.#parts = ranges.map((range) => ({ ...range, chunks: [] }));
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
    for (
      let part = this.#parts[this.#filling];
      part && part.start < this.position;
      part = this.#parts[++this.#filling]
    ) {
      part.chunks.push(chunk.subarray(Math.max(0, part.start - from), part.end - from));
      if (part.end > this.position) break;
    }
  }

  /** The next wanted bytes, if any have arrived. */
  take(): Buffer | undefined {
    while (this.#taking < this.#filling && this.#parts[this.#taking]?.chunks.length === 0) this.#taking++;
    const chunks = this.#parts[this.#taking]?.chunks ?? [];
    let [count, length] = [0, 0];
    while (count < chunks.length && length < MAX_CHUNK_BYTES) length += (chunks[count++] as Buffer).length;
    return count > 1 ? Buffer.concat(chunks.splice(0, count), length) : chunks.shift();
  }
}
