import { entryError } from '../report/errors.ts';

/** An entry's content as it comes out of an archive. The reader fills it; reading it drives the reader. */
export class ArchiveBody implements AsyncIterable<Buffer> {
  readonly #path: string;
  readonly #readMore: () => Promise<void>;
  #pieces: Buffer[] = [];
  #missing: number;
  #state: 'unread' | 'reading' | 'released' = 'unread';

  constructor(path: string, size: number, readMore: () => Promise<void>) {
    this.#path = path;
    this.#missing = size;
    this.#readMore = readMore;
  }

  add(piece: Buffer): void {
    this.#missing -= piece.length;
    if (this.#state !== 'released') this.#pieces.push(piece);
  }

  /** The whole content at once, if it has all arrived. Most files are small, and this spares them a promise. */
  takeIfComplete(): Buffer[] | undefined {
    if (this.#missing > 0 || this.#state !== 'unread') return undefined;
    const pieces = this.#pieces;
    this.release();
    return pieces;
  }

  /** Drops what is unread, now and as it arrives. */
  release(): void {
    this.#state = 'released';
    this.#pieces = [];
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    if (this.#state !== 'unread') throw this.#gone();
    this.#state = 'reading';
    while (this.#state === 'reading') {
      const piece = this.#pieces.shift();
      if (piece) yield piece;
      else if (this.#missing > 0) await this.#readMore();
      else return;
    }
    throw this.#gone();
  }

  #gone(): Error {
    return entryError('source-failed', this.#path, 'has a body that can be read only once, before the next entry');
  }
}

const ZEROS = Buffer.alloc(1024 * 1024);

/** Up to `length` zeros that stand for a hole in a sparse file. They share their memory, so must not be changed. */
export function hole(length: number): Buffer {
  return ZEROS.subarray(0, length);
}

/** Whether a piece of a body came from `hole`, so that a target may seek past it. */
export function isHole(piece: Uint8Array): boolean {
  return piece.buffer === ZEROS.buffer;
}

/** A body that holds these bytes, and can be read any number of times. */
export function bodyOf(...pieces: Uint8Array[]): AsyncIterable<Uint8Array> {
  return {
    async *[Symbol.asyncIterator]() {
      yield* pieces;
    },
  };
}

/** Reads what is left of a body. */
export async function drain(body: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const _ of body);
}
