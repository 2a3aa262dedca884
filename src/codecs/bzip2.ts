import { UntarError } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { damaged, type EntryPoint, readExactly, stateOf } from './codec.ts';
import type { Decoder, DecoderOutput } from './output.ts';
import { partFollows, skipTrailer } from './parts.ts';
import { type CallHandler, isWorthAThread, startHandler } from './threads.ts';

const HEADER_BYTES = 4;
const BLOCK_MAGIC = Buffer.from('314159265359', 'hex');
const END_MAGIC = Buffer.from('177245385090', 'hex');
const SIGNATURES = [...'123456789'].flatMap((level) =>
  [BLOCK_MAGIC, END_MAGIC].map((magic) => Buffer.concat([Buffer.from(`BZh${level}`), magic])),
);

const SYMBOLS_PER_LEVEL = 100_000;
const MAX_BITS_PER_SYMBOL = 20;
const MAX_TABLE_BYTES = 64 * 1024;
const MIN_OFFERED_BYTES = 16 * 1024;
const STATE_BYTES = 7;

/** Where decoding stands between two blocks, which need not be between two bytes. */
interface BlockBoundary {
  level: number;
  firstBit: number;
  /** Of the stream so far. */
  crc: number;
}

export const decode: Decoder = async (input, output, { warn, from }) => {
  const blocks = new BlockReader(input, startHandler('bzip2', output.signal, await isWorthAThread(input)));
  let boundary = from?.state && resume(input, from);
  do {
    // A stream's start needs no state.
    if (!boundary) output.markEntryPoint();
    boundary ??= { level: (await readExactly(input, HEADER_BYTES, 'bzip2')).readUInt8(3) - 0x30, firstBit: 0, crc: 0 };
    while (boundary) {
      if (output.isAtStop(Math.sign(boundary.firstBit))) return;
      markEntryPoint(output, boundary, await input.peek(2));
      boundary = await blocks.decodeNext(boundary, output);
    }
    if (output.isAtStop()) return;
  } while (await partFollows(input, SIGNATURES, 'bzip2'));
  await skipTrailer(input, 'bzip2', warn);
};

function markEntryPoint(output: DecoderOutput, { level, firstBit, crc }: BlockBoundary, next: Buffer): void {
  const blockFollows = next.length === 2 && ((next.readUInt16BE() >> (8 - firstBit)) & 0xff) === BLOCK_MAGIC[0];
  if (!blockFollows) return;
  const state = Buffer.of(level, firstBit, next.readUInt8(), 0, 0, 0, 0);
  state.writeInt32LE(crc | 0, 3);
  output.markEntryPoint(state, Math.sign(firstBit));
}

function resume(input: ChunkReader, point: EntryPoint): BlockBoundary {
  const state = stateOf(point, STATE_BYTES, 'bzip2');
  const firstBit = state.readUInt8(1) & 7;
  if (firstBit > 0) input.unread(Buffer.of(state.readUInt8(2)));
  return { level: state.readUInt8(0), firstBit, crc: state.readInt32LE(3) };
}

class BlockReader {
  readonly #input: ChunkReader;
  readonly #run: CallHandler<'bzip2'>;
  #offer = Number.POSITIVE_INFINITY;

  constructor(input: ChunkReader, run: CallHandler<'bzip2'>) {
    this.#input = input;
    this.#run = run;
  }

  /** Returns nothing at the end of the stream. */
  async decodeNext(boundary: BlockBoundary, output: DecoderOutput): Promise<BlockBoundary | undefined> {
    const { level, firstBit } = boundary;
    if (level < 1 || level > 9) throw damaged('bzip2', 'its header is invalid');
    const maxSymbols = level * SYMBOLS_PER_LEVEL;
    // A block does not declare its length, and the decoder cannot wait for more. To copy the longest possible block
    // each time would make tiny ones slow, so it is offered a few times the last, and the longest only if that fails.
    const longest = (maxSymbols * MAX_BITS_PER_SYMBOL) / 8 + MAX_TABLE_BYTES;
    const offer = Math.min(this.#offer, longest);
    const bytes = await this.#input.peek(offer);
    const block = await this.#run({ bytes, firstBit, maxSymbols, crc: boundary.crc }).catch((error) => {
      if (!(error instanceof UntarError) || error.code !== 'truncated' || bytes.length < offer) throw error;
      if (offer === longest) throw damaged('bzip2', 'a block is too long');
    });
    if (!block) {
      this.#offer = longest;
      return this.decodeNext(boundary, output);
    }
    const used = block.endBit >> 3;
    await this.#input.read(used);
    this.#offer = Math.max(4 * used, MIN_OFFERED_BYTES);
    await output.write(block.bytes);
    return block.crc === null ? undefined : { level, firstBit: block.endBit & 7, crc: block.crc };
  }
}
