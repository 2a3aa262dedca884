import { crc32 } from 'node:zlib';
import type { ChunkReader } from '../../stream/chunks.ts';
import { damaged, readExactly } from '../codec.ts';

const CHUNK_BYTES = 64 * 1024;
const FOOTER_MAGIC = Buffer.from('YZ');
export const STATE_BYTES = 18;

/**
 * What a stream's index and footer must be, given the blocks that were read. The format allows only one encoding of
 * them, so comparing replaces parsing, and a CRC of the records keeps memory flat however many there are.
 */
export class ExpectedIndex {
  /** The stream's flags, which name its kind of checksum. */
  readonly flags: Buffer;
  #recordsCrc = 0;
  #recordBytes = 0;
  #blocks = 0;

  /** `state` is the flags of a new stream, or what `save` gave. */
  constructor(state: Buffer) {
    this.flags = Buffer.from(state.subarray(0, 2));
    if (state.length < STATE_BYTES) return;
    this.#recordsCrc = state.readUInt32LE(2);
    this.#recordBytes = state.readUIntLE(6, 6);
    this.#blocks = state.readUIntLE(12, 6);
  }

  save(): Buffer {
    const state = Buffer.concat([this.flags, uint32(this.#recordsCrc)], STATE_BYTES);
    state.writeUIntLE(this.#recordBytes % 2 ** 48, 6, 6);
    state.writeUIntLE(this.#blocks % 2 ** 48, 12, 6);
    return state;
  }

  add(unpaddedSize: number, uncompressedSize: number): void {
    const record = Buffer.of(...varint(unpaddedSize), ...varint(uncompressedSize));
    this.#recordsCrc = crc32(record, this.#recordsCrc);
    this.#recordBytes += record.length;
    this.#blocks++;
  }

  /** Reads the rest of the stream. */
  async verify(input: ChunkReader): Promise<void> {
    const expect = async (bytes: Buffer, part: string) => {
      if (!bytes.equals(await readExactly(input, bytes.length, 'xz'))) throw mismatch(part);
    };
    const start = Buffer.of(0, ...varint(this.#blocks));
    await expect(start, 'index');

    let recordsCrc = 0;
    let crc = crc32(start);
    for (let left = this.#recordBytes; left > 0; left -= CHUNK_BYTES) {
      const chunk = await readExactly(input, Math.min(left, CHUNK_BYTES), 'xz');
      recordsCrc = crc32(chunk, recordsCrc);
      crc = crc32(chunk, crc);
    }
    if (recordsCrc !== this.#recordsCrc) throw mismatch('index');

    const length = start.length + this.#recordBytes;
    const padding = Buffer.alloc(paddingAfter(length));
    // On Node 20, crc32 of an empty buffer can return 0 instead of the running value.
    if (padding.length > 0) crc = crc32(padding, crc);
    await expect(Buffer.concat([padding, uint32(crc)]), 'index');
    const footer = Buffer.concat([uint32((length + padding.length) / 4), this.flags]);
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
