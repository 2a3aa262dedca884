import { setImmediate } from 'node:timers/promises';

const CHUNK_BYTES = 1024 * 1024;
const TURN_MS = 10;

/** Gathers what a synchronous decoder produces into fresh chunks of one size. */
export class Output {
  readonly #ready: Buffer[] = [];
  #chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  #length = 0;
  #turnStarted = performance.now();

  writeByte(byte: number): void {
    this.#chunk[this.#length++] = byte;
    if (this.#length === CHUNK_BYTES) this.#startChunk();
  }

  /** Copies `bytes`, so they may be a view of a decoder's memory. */
  write(bytes: Buffer): void {
    for (let start = 0; start < bytes.length; ) {
      const copied = bytes.copy(this.#chunk, this.#length, start);
      start += copied;
      this.#length += copied;
      if (this.#length === CHUNK_BYTES) this.#startChunk();
    }
  }

  /** Hands over the full chunks. Awaiting buffered input never leaves the microtask queue, so this lets I/O run too. */
  async *drain(): AsyncGenerator<Buffer> {
    for (let chunk = this.#ready.shift(); chunk; chunk = this.#ready.shift()) yield chunk;
    if (performance.now() - this.#turnStarted < TURN_MS) return;
    await setImmediate();
    this.#turnStarted = performance.now();
  }

  /** Hands over all that is left. */
  async *end(): AsyncGenerator<Buffer> {
    yield* this.drain();
    if (this.#length > 0) yield this.#chunk.subarray(0, this.#length);
  }

  #startChunk(): void {
    this.#ready.push(this.#chunk);
    this.#chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    this.#length = 0;
  }
}
