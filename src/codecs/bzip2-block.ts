// The one place that reaches into unbzip2-stream. Its public stream has no backpressure, gathers its output in arrays of
// numbers and takes three times as long, so its block decoder is called. test/codecs/bzip2.long.test.js fails if that changes.
// @ts-expect-error The package has no types for its block decoder.
import untypedDecoder from 'unbzip2-stream/lib/bzip2.js';
import { messageOf, UntarError } from '../report/errors.ts';
import { cutShort, damaged } from './codec.ts';

/** Gives the next `count` bits. `null` skips to a byte boundary. */
type Bits = (count: number | null) => number;

// These calls are synchronous and keep nothing between blocks, so any number of streams can share them.
const blockDecoder = untypedDecoder as {
  /** Reads a stream's header, and makes the tables that blocks are decoded in. */
  header(bits: Bits): number;
  /** Decodes one block and returns the stream's CRC so far, or checks that CRC at the stream's end and returns null. */
  decompress(bits: Bits, write: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
};

export interface Bzip2Request {
  bytes: Buffer;
  firstBit: number;
  maxSymbols: number;
  crc: number;
}

/** Decodes the block or the end of a stream that `bytes` starts with. Throws `truncated` if it runs past them. */
export function createHandler() {
  blockDecoder.header(new BitReader(Buffer.from('BZh9'), 0).read);
  let work = new Int32Array(0);
  let decoded = new Uint8Array(64 * 1024);
  let length = 0;
  const write = (byte: number) => {
    if (length === decoded.length) decoded = Buffer.concat([decoded], 2 * length);
    decoded[length++] = byte;
  };
  return ({ bytes, firstBit, maxSymbols, crc }: Bzip2Request) => {
    if (work.length < maxSymbols) work = new Int32Array(maxSymbols);
    length = 0;
    const bits = new BitReader(bytes, firstBit);
    try {
      const nextCrc = blockDecoder.decompress(bits.read, write, work, maxSymbols, crc);
      return { bytes: decoded.subarray(0, length), endBit: bits.position, crc: nextCrc };
    } catch (error) {
      throw error instanceof UntarError ? error : failure(messageOf(error));
    }
  };
}

function failure(message: string): UntarError {
  if (message.includes('obsolete')) {
    return new UntarError('unsupported', 'the bzip2 stream has a randomised block, as written before bzip2 0.9.5');
  }
  return damaged('bzip2', message.includes('crc32') ? 'a checksum does not match' : 'invalid data');
}

class BitReader {
  position: number;
  readonly #bytes: Buffer;

  constructor(bytes: Buffer, position: number) {
    this.position = position;
    this.#bytes = bytes;
  }

  readonly read: Bits = (count) => {
    const wanted = count ?? -this.position & 7;
    let position = this.position;
    const end = position + wanted;
    if (end > this.#bytes.length * 8) throw cutShort('bzip2');
    let value = 0;
    for (; position < end; position++) {
      value = (value << 1) | (((this.#bytes[position >> 3] as number) >> (~position & 7)) & 1);
    }
    this.position = end;
    return value;
  };
}
