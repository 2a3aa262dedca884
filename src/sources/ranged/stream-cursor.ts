import type { Chunks } from '../../stream/chunks.ts';

/** A download of the whole archive that can be left, and taken up again at any later position. */
export class StreamCursor {
  readonly #chunks: AsyncIterator<Buffer>;
  /** The latest chunk, and the position after it. */
  #chunk: Buffer = Buffer.alloc(0);
  #end = 0;
  /** Resolves to whether there was more. A failure stays here, for whoever reads next. */
  #pulling: Promise<boolean> | undefined;
  #isLeft = false;
  #wake = () => {};

  constructor(chunks: Chunks) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The bytes from `position` on. Returns true at their end, and false after `leave`. */
  async *from(position: number): AsyncGenerator<Buffer, boolean> {
    while (!this.#isLeft) {
      if (this.#end > position) {
        yield this.#chunk.subarray(Math.max(0, this.#chunk.length - (this.#end - position)));
        position = this.#end;
        continue;
      }
      const hasMore = await new Promise<boolean>((resolve, reject) => {
        this.#wake = () => resolve(true);
        this.#pull().then(resolve, reject);
      });
      if (!hasMore) return true;
    }
    this.#isLeft = false;
    return false;
  }

  /** Ends the reading, even one that is waiting, and not the download. */
  leave(): void {
    this.#isLeft = true;
    this.#wake();
  }

  /** Drops one more chunk in the background, unless the download has reached `position`. */
  skipTowards(position: number): void {
    if (this.#end < position && !this.#pulling) this.#pull().catch(() => {});
  }

  #pull(): Promise<boolean> {
    this.#pulling ??= this.#chunks.next().then(({ done, value }) => {
      if (done) return false;
      this.#chunk = value;
      this.#end += value.length;
      this.#pulling = undefined;
      return true;
    });
    return this.#pulling;
  }
}
