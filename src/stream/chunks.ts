/**
 * The engine's one stream idiom. A chunk is lent: it is valid, and the borrower may change it, until the next is asked
 * for or the stream is closed. Copy what you keep, and what a caller's own code gets to see.
 */
export type Chunks = AsyncIterable<Buffer>;

/** Reads a stream bit by bit. `read` and `peek` give copies; what the others give is valid until the next call. */
export class ChunkReader {
  /** How many bytes have been read and not put back. */
  position = 0;
  readonly #iterator: AsyncIterator<Buffer>;
  readonly #returned: Buffer[] = [];

  constructor(chunks: Chunks) {
    this.#iterator = chunks[Symbol.asyncIterator]();
  }

  /** The next chunk, never an empty one, or undefined at the end. */
  async next(): Promise<Buffer | undefined> {
    let chunk = this.#returned.pop();
    while (!chunk?.length) {
      const result = await this.#iterator.next();
      if (result.done) return undefined;
      chunk = result.value;
    }
    this.position += chunk.length;
    return chunk;
  }

  /** Puts bytes back, to be read next. */
  unread(bytes: Buffer): void {
    if (bytes.length > 0) this.#returned.push(bytes);
    this.position -= bytes.length;
  }

  /** Exactly `length` bytes, or fewer at the end of the stream. */
  async read(length: number): Promise<Buffer> {
    const copies: Buffer[] = [];
    for (let missing = length; missing > 0; ) {
      const chunk = await this.next();
      if (!chunk) break;
      copies.push(Buffer.from(chunk.subarray(0, missing)));
      this.unread(chunk.subarray(missing));
      missing -= chunk.length;
    }
    return copies.length === 1 ? (copies[0] as Buffer) : Buffer.concat(copies);
  }

  /** Like `read`, but leaves the bytes in the stream. */
  async peek(length: number): Promise<Buffer> {
    const chunk = await this.next();
    if (!chunk) return Buffer.alloc(0);
    // Put back whole: were it split, the next longer peek would copy it together again.
    this.unread(chunk);
    if (chunk.length >= length) return Buffer.from(chunk.subarray(0, length));
    const bytes = await this.read(length);
    this.unread(bytes);
    return Buffer.from(bytes);
  }

  /** The next `length` bytes, never copied. `endsEarly` makes the error for a stream that lacks them. */
  async *take(length: number, endsEarly: () => Error): Chunks {
    for (let missing = length; missing > 0; ) {
      const chunk = await this.next();
      if (!chunk) throw endsEarly();
      this.unread(chunk.subarray(missing));
      yield chunk.subarray(0, missing);
      missing -= chunk.length;
    }
  }

  /** Moves on to `position`, unless it is there or past it. False if the stream ends sooner. */
  async skipTo(position: number): Promise<boolean> {
    while (this.position < position) {
      const chunk = await this.next();
      if (!chunk) return false;
      if (this.position > position) this.unread(chunk.subarray(position - this.position));
    }
    return true;
  }

  /** All that is left. Leaving the loop closes the stream. */
  async *rest(): AsyncGenerator<Buffer> {
    try {
      for (let chunk = await this.next(); chunk; chunk = await this.next()) yield chunk;
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    await this.#iterator.return?.();
  }
}

const ZEROS = Buffer.alloc(64 * 1024);

export function isAllZeros(bytes: Uint8Array): boolean {
  for (let start = 0; start < bytes.length; start += ZEROS.length) {
    const length = Math.min(ZEROS.length, bytes.length - start);
    if (ZEROS.compare(bytes, start, start + length, 0, length) !== 0) return false;
  }
  return true;
}
