// The stored archive is hashed in pieces of one size, wherever its entry points lie. So a piece can be held in memory
// until it is verified, even in an archive that has no entry point.
import { createHash } from 'node:crypto';
import { formatNumber } from '../report/text.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { BLOCK } from '../tar/header-block.ts';
import { DIGEST_BYTES, foreignIndex, type IndexSummary } from './format.ts';

const MAX_PENDING = 8;
// A gzip trailer, with the checksum of all the content, lies within these.
const TAIL_BYTES = 32;

export function sha256Of(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Cuts stored bytes into pieces, and hashes those on the thread pool, since the main thread hashes the whole. */
export class PieceDigests {
  /** Where the pieces so far end. */
  offset: number;
  /** The first and the last bytes of those pieces. */
  head: IndexSummary['probe'] | undefined;
  #tail = Buffer.alloc(0);

  readonly #digests: Promise<ArrayBuffer>[] = [];
  readonly #piece: Buffer;
  readonly #onPiece: ((piece: Buffer) => void) | undefined;
  #filled = 0;

  constructor(pieceSize: number, offset = 0, onPiece?: (piece: Buffer) => void) {
    this.offset = offset;
    this.#piece = Buffer.allocUnsafe(pieceSize);
    this.#onPiece = onPiece;
  }

  get tail(): IndexSummary['probe'] {
    return { start: this.offset - this.#tail.length, end: this.offset, sha256: sha256Of(this.#tail) };
  }

  /** Takes the bytes at once, so that they may be changed afterwards. Resolves when it is ready for more. */
  async add(chunk: Buffer): Promise<void> {
    const { length } = this.#piece;
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + length - this.#filled);
      at += part.length;
      if (part.length < length) this.#filled += part.copy(this.#piece, this.#filled);
      if (part.length === length) this.#hash(part);
      else if (this.#filled === length) this.flush();
    }
    await this.#digests.at(-MAX_PENDING);
  }

  /** Ends the current piece, as the archive's end does. */
  flush(): void {
    if (this.#filled > 0) this.#hash(this.#piece.subarray(0, this.#filled));
    this.#filled = 0;
  }

  async digests(): Promise<Buffer> {
    return Buffer.concat((await Promise.all(this.#digests)).map((digest) => Buffer.from(digest)));
  }

  #hash(piece: Buffer): void {
    const head = piece.subarray(0, BLOCK);
    if (this.offset === 0) this.head = { start: 0, end: head.length, sha256: sha256Of(head) };
    this.#tail = Buffer.from(piece.subarray(-TAIL_BYTES));
    this.offset += piece.length;
    // This copies the bytes before it returns.
    this.#digests.push(crypto.subtle.digest('SHA-256', piece as Buffer<ArrayBuffer>));
    this.#onPiece?.(piece);
  }
}

/** Reads the piece at `offset`, and returns it only if it has `digest`. */
export async function readPiece(input: ChunkReader, offset: number, length: number, digest: Buffer): Promise<Buffer> {
  const piece = await input.read(length);
  if (createHash('sha256').update(piece).digest().equals(digest)) return piece;
  throw foreignIndex(`bytes ${formatNumber(offset)} to ${formatNumber(offset + length)} have another digest`);
}

export function digestAt(digests: Buffer, piece: number): Buffer {
  return digests.subarray(piece * DIGEST_BYTES, (piece + 1) * DIGEST_BYTES);
}

/** A whole archive, each piece of it verified before it is given out. */
export async function* verified(stored: Chunks, index: { size: number; pieceSize: number; digests: Buffer }): Chunks {
  const { size, pieceSize, digests } = index;
  const input = new ChunkReader(stored);
  for (let offset = 0; offset < size; offset += pieceSize) {
    yield await readPiece(input, offset, Math.min(pieceSize, size - offset), digestAt(digests, offset / pieceSize));
  }
  if (await input.next()) throw foreignIndex(`it has more than ${formatNumber(size)} bytes`);
}
