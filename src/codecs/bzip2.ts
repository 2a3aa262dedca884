// @ts-expect-error The package has no types for its block decoder.
import untypedDecoder from 'unbzip2-stream/lib/bzip2.js';
import { messageOf, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, damaged, skipTrailer } from './codec.ts';
import { memberFollows, readExactly } from './members.ts';
import { Output } from './output.ts';

/** Gives the next `count` bits. `null` skips to a byte boundary. */
type Bits = (count: number | null) => number;

// The package's stream wrapper has no backpressure and gathers output in arrays of numbers, so it is left out.
// These calls are synchronous and keep nothing between blocks, so any number of streams can share them.
const blockDecoder = untypedDecoder as {
  /** Returns the level, 1 to 9. */
  header(bits: Bits): number;
  /** Decodes one block and returns the stream's CRC so far, or checks that CRC at the stream's end and returns null. */
  decompress(bits: Bits, write: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
};

const HEADER_BYTES = 4;
const BLOCK_MAGIC = Buffer.from('314159265359', 'hex');
const END_MAGIC = Buffer.from('177245385090', 'hex');
const SIGNATURES = [...'123456789'].flatMap((level) =>
  [BLOCK_MAGIC, END_MAGIC].map((magic) => Buffer.concat([Buffer.from(`BZh${level}`), magic])),
);

const SYMBOLS_PER_LEVEL = 100_000;
const MAX_BITS_PER_SYMBOL = 20;
const MAX_TABLE_BYTES = 64 * 1024;

const work = new Int32Array(9 * SYMBOLS_PER_LEVEL);

export async function* decode(input: ChunkReader, warn: Warn): AsyncGenerator<Buffer> {
  const output = new Output();
  do yield* decodeStream(input, output);
  while (await memberFollows(input, SIGNATURES, 'bzip2'));
  await skipTrailer(input, 'bzip2', warn);
  yield* output.end();
}

async function* decodeStream(input: ChunkReader, output: Output): AsyncGenerator<Buffer> {
  const header = new BitReader(await readExactly(input, HEADER_BYTES, 'bzip2'), 0, HEADER_BYTES);
  const symbols = withErrorCode(() => blockDecoder.header(header.read)) * SYMBOLS_PER_LEVEL;
  // A block does not declare its length and the decoder cannot wait, so the longest possible one must be at hand.
  const longestBlock = (symbols * MAX_BITS_PER_SYMBOL) / 8 + MAX_TABLE_BYTES;
  const write = (byte: number) => output.writeByte(byte);
  let firstBit = 0;
  for (let crc: number | null = 0; crc !== null; ) {
    const bytes = await readAtLeast(input, longestBlock);
    const bits = new BitReader(bytes, firstBit, longestBlock);
    const crcSoFar: number = crc;
    crc = withErrorCode(() => blockDecoder.decompress(bits.read, write, work, symbols, crcSoFar));
    input.unread(bytes.subarray(bits.position >> 3));
    firstBit = bits.position & 7;
    yield* output.drain();
  }
}

/** Fewer only at the end of the input. Gathering twice the length lets many small blocks share one copy. */
async function readAtLeast(input: ChunkReader, length: number): Promise<Buffer> {
  const chunk = await input.next();
  if (!chunk) throw cutShort('bzip2');
  if (chunk.length >= length) return chunk;
  input.unread(chunk);
  return input.read(2 * length);
}

function withErrorCode<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    if (error instanceof UntarError) throw error;
    const message = messageOf(error);
    if (message.includes('obsolete')) {
      throw new UntarError('unsupported', 'the bzip2 stream has a randomised block, as written before bzip2 0.9.5');
    }
    throw damaged('bzip2', message.includes('crc32') ? 'a checksum does not match' : 'invalid data', error);
  }
}

class BitReader {
  position: number;
  readonly #bytes: Buffer;
  readonly #end: number;
  readonly #inputEnds: boolean;

  /** `bytes` is shorter than `limit` only if the input ends there. */
  constructor(bytes: Buffer, position: number, limit: number) {
    this.position = position;
    this.#bytes = bytes;
    this.#end = Math.min(bytes.length, limit) * 8;
    this.#inputEnds = bytes.length < limit;
  }

  readonly read: Bits = (count) => {
    const wanted = count ?? -this.position & 7;
    let position = this.position;
    const end = position + wanted;
    if (end > this.#end) throw this.#inputEnds ? cutShort('bzip2') : damaged('bzip2', 'a block is too long');
    let value = 0;
    for (; position < end; position++) {
      value = (value << 1) | (((this.#bytes[position >> 3] as number) >> (~position & 7)) & 1);
    }
    this.position = end;
    return value;
  };
}
