import { entryError } from '../report/errors.ts';
import { isAllZeros } from '../stream/chunks.ts';

/** An entry's content as it comes out of an archive. The reader fills it; reading it drives the reader. */
export class ArchiveBody implements AsyncIterable<Buffer> {
  readonly #path: string;
  readonly #readMore: () => Promise<void>;
  #chunks: Buffer[] = [];
  #missing: number;
  #state: 'unread' | 'reading' | 'released' = 'unread';

  constructor(path: string, size: number, readMore: () => Promise<void>) {
    this.#path = path;
    this.#missing = size;
    this.#readMore = readMore;
  }

  add(chunk: Buffer): void {
    this.#missing -= chunk.length;
    if (this.#state !== 'released') this.#chunks.push(chunk);
  }

  /** The whole content at once, if it has all arrived. Most files are small, and this spares them a promise. */
  takeIfComplete(): Buffer[] | undefined {
    if (this.#missing > 0 || this.#state !== 'unread') return undefined;
    const chunks = this.#chunks;
    this.release();
    return chunks;
  }

  /** Drops what is unread, now and as it arrives. */
  release(): void {
    this.#state = 'released';
    this.#chunks = [];
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    if (this.#state !== 'unread') throw this.#gone();
    this.#state = 'reading';
    while (this.#state === 'reading') {
      const chunk = this.#chunks.shift();
      if (chunk) yield chunk;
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

/** Whether a chunk of a body came from `hole`, so that a target may seek past it. */
export function isHole(chunk: Uint8Array): boolean {
  return chunk.buffer === ZEROS.buffer;
}

/** The zeros that a caller's own code was given in place of a hole. */
const copiedHoles = new WeakSet<ArrayBufferLike>();

/** A body for a caller's own code, which may keep or change the chunks that it reads. */
export class CopiedBody implements AsyncIterable<Uint8Array> {
  readonly #body: AsyncIterable<Uint8Array>;

  constructor(body: AsyncIterable<Uint8Array>) {
    this.#body = body;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    for await (const chunk of this.#body) {
      const copy = isHole(chunk) ? Buffer.alloc(chunk.length) : Buffer.from(chunk);
      if (isHole(chunk)) copiedHoles.add(copy.buffer);
      yield copy;
    }
  }
}

/** A copy of a chunk from a caller's own code, which may fill it again. A hole that comes back unchanged is one again. */
export function copyFromCaller(chunk: Uint8Array): Buffer {
  return copiedHoles.has(chunk.buffer) && isAllZeros(chunk) ? hole(chunk.length) : Buffer.from(chunk);
}

/** A body that holds these bytes, and can be read any number of times. */
export function bodyOf(...chunks: Uint8Array[]): AsyncIterable<Uint8Array> {
  return {
    async *[Symbol.asyncIterator]() {
      yield* chunks;
    },
  };
}

/** Reads what is left of a body. */
export async function drain(body: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const _ of body);
}
