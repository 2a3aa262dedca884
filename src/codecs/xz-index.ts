import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { ChunkReader } from '../stream/chunks.ts';
import { damaged } from './codec.ts';
import { readExactly } from './members.ts';

const PIECE_BYTES = 64 * 1024;
const FOOTER_MAGIC = Buffer.from('YZ');

/**
 * What a stream's index and footer must be, given the blocks that were decoded. The format allows only one encoding
 * of them, so comparing replaces parsing, and a digest of the records keeps memory flat however many there are.
 */
export class ExpectedIndex {
  readonly #records = createHash('sha256');
  #recordBytes = 0;
  #blocks = 0;

  add(unpaddedSize: number, uncompressedSize: number): void {
    const record = Buffer.of(...varint(unpaddedSize), ...varint(uncompressedSize));
    this.#records.update(record);
    this.#recordBytes += record.length;
    this.#blocks++;
  }

  /** Reads the rest of the stream whose header had these `flags`. */
  async verify(input: ChunkReader, flags: Buffer): Promise<void> {
    const expect = async (bytes: Buffer, part: string) => {
      if (!bytes.equals(await readExactly(input, bytes.length, 'xz'))) throw mismatch(part);
    };
    const start = Buffer.of(0, ...varint(this.#blocks));
    await expect(start, 'index');

    const records = createHash('sha256');
    let crc = crc32(start);
    for (let left = this.#recordBytes; left > 0; left -= PIECE_BYTES) {
      const piece = await readExactly(input, Math.min(left, PIECE_BYTES), 'xz');
      records.update(piece);
      crc = crc32(piece, crc);
    }
    if (!records.digest().equals(this.#records.digest())) throw mismatch('index');

    const length = start.length + this.#recordBytes;
    const padding = Buffer.alloc(paddingAfter(length));
    // On Node 20, crc32 of an empty buffer can return 0 instead of the running value.
    if (padding.length > 0) crc = crc32(padding, crc);
    await expect(Buffer.concat([padding, uint32(crc)]), 'index');
    const footer = Buffer.concat([uint32((length + padding.length) / 4), flags]);
    await expect(Buffer.concat([uint32(crc32(footer)), footer, FOOTER_MAGIC]), 'footer');
  }
}

export function paddingAfter(length: number): number {
  return (4 - (length % 4)) % 4;
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 + (value % 0x80), ...varint(Math.floor(value / 0x80))];
}

function mismatch(part: string): Error {
  return damaged('xz', `its ${part} does not match its content`);
}
