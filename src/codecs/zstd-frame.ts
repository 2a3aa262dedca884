// The framing of RFC 8878, section 3.1. It is walked here because Node's decoder stops after one frame, and does not
// always say so, or that a frame was cut short.
import type { ChunkReader, Chunks } from '../stream/chunks.ts';
import { cutShort, damaged, readExactly } from './codec.ts';

const FLAGS_OFFSET = 4;
const FLAG = { singleSegment: 0x20, checksum: 0x04 };
const MIN_WINDOW_LOG = 10;
const BLOCK_HEADER_BYTES = 3;
const LAST_BLOCK = 1;
const BLOCK_KIND = { runLength: 1, compressed: 2, reserved: 3 };
const MAX_BLOCK_BYTES = 128 * 1024;
const CHECKSUM_BYTES = 4;

export interface FrameHeader {
  bytes: Buffer;
  window: number;
  contentSize: number | undefined;
  hasChecksum: boolean;
}

export async function readHeader(input: ChunkReader): Promise<FrameHeader> {
  const start = await readExactly(input, FLAGS_OFFSET + 1, 'zstd');
  const flags = start.readUInt8(FLAGS_OFFSET);
  const singleSegment = (flags & FLAG.singleSegment) !== 0;
  const dictionaryBytes = [0, 1, 2, 4][flags & 3] as number;
  const sizeBytes = [singleSegment ? 1 : 0, 2, 4, 8][flags >> 6] as number;
  const rest = await readExactly(input, (singleSegment ? 0 : 1) + dictionaryBytes + sizeBytes, 'zstd');

  const sizeField = rest.subarray(rest.length - sizeBytes);
  const size = sizeField.reduceRight((sum, byte) => sum * 256 + byte, 0) + (sizeBytes === 2 ? 256 : 0);
  const descriptor = rest.readUInt8();
  return {
    bytes: Buffer.concat([start, rest]),
    window: singleSegment ? size : 2 ** (MIN_WINDOW_LOG + (descriptor >> 3)) * (1 + (descriptor & 7) / 8),
    contentSize: sizeBytes > 0 ? size : undefined,
    hasChecksum: (flags & FLAG.checksum) !== 0,
  };
}

/** The same header, but with a smaller window: `size` rounded up to a power of two that holds a block. */
export function withWindow(header: FrameHeader, size: number): FrameHeader {
  const log = Math.ceil(Math.log2(Math.max(size, MAX_BLOCK_BYTES)));
  if (2 ** log >= header.window) return header;
  const flags = header.bytes.readUInt8(FLAGS_OFFSET);
  const bytes = Buffer.concat([
    header.bytes.subarray(0, FLAGS_OFFSET),
    Buffer.of(flags & ~FLAG.singleSegment, (log - MIN_WINDOW_LOG) << 3),
    header.bytes.subarray(FLAGS_OFFSET + (flags & FLAG.singleSegment ? 1 : 2)),
  ]);
  return { ...header, bytes, window: 2 ** log };
}

/** The whole frame, if its last block is in sight and it cannot give more than one block does. It then needs no larger window. */
export async function readSmallFrame(input: ChunkReader, header: FrameHeader): Promise<Buffer | undefined> {
  const { stored, maxDecoded, isLast } = await blocksAhead(input, header);
  if (!isLast || maxDecoded > MAX_BLOCK_BYTES || stored > 2 * MAX_BLOCK_BYTES) return undefined;
  return Buffer.concat([withWindow(header, maxDecoded).bytes, await readExactly(input, stored, 'zstd')]);
}

/** The header and the rest of its frame, to the last byte and no further. */
export async function* readFrame(input: ChunkReader, header: FrameHeader): Chunks {
  yield header.bytes;
  for (let isLast = false; !isLast; ) {
    const blocks = await blocksAhead(input, header);
    yield* input.take(blocks.stored, () => cutShort('zstd'));
    isLast = blocks.isLast;
  }
}

/** Measures the frame's blocks that start in the next chunk, and leaves them in `input`. */
async function blocksAhead(input: ChunkReader, { hasChecksum }: FrameHeader) {
  if ((await input.peek(BLOCK_HEADER_BYTES)).length < BLOCK_HEADER_BYTES) throw cutShort('zstd');
  const chunk = (await input.next()) as Buffer;
  input.unread(chunk);
  let [stored, maxDecoded, isLast] = [0, 0, false];
  while (!isLast && stored + BLOCK_HEADER_BYTES <= chunk.length) {
    const block = chunk.readUIntLE(stored, BLOCK_HEADER_BYTES);
    const [kind, size] = [(block >> 1) & 3, block >> 3];
    if (kind === BLOCK_KIND.reserved || size > MAX_BLOCK_BYTES) throw damaged('zstd', 'a block header is invalid');
    stored += BLOCK_HEADER_BYTES + (kind === BLOCK_KIND.runLength ? 1 : size);
    maxDecoded += kind === BLOCK_KIND.compressed ? MAX_BLOCK_BYTES : size;
    isLast = (block & LAST_BLOCK) !== 0;
  }
  return { stored: stored + (isLast && hasChecksum ? CHECKSUM_BYTES : 0), maxDecoded, isLast };
}
