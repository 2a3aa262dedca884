// Where a deflate block ends, and what an inflater needs in order to start there (RFC 1951).
import { once } from 'node:events';
import { constants, deflateRawSync, type InflateRaw, inflateRawSync } from 'node:zlib';
import { errnoOf } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';
import { damaged } from './codec.ts';

export const WINDOW_BYTES = 32 * 1024;
const SAMPLE_BYTES = { first: 1024, max: 256 * 1024 };
const MAX_SAMPLE_OUTPUT = 4 * MiB;
const FIXED_STATE_BYTES = 10;

// Bits in the order that they are read. Neither block is final, and neither gives a byte.
const EMPTY_FIXED_BLOCK = '010' + '0000000';
const EMPTY_DYNAMIC_BLOCK = [
  '001',
  // 257 literal codes, 1 distance code, and 19 lengths for the code of lengths, in which only 18 and 1 are used.
  '00000' + '00000' + '1111',
  `000000100${'000'.repeat(14)}100000`,
  // 138 and 118 unused literals, then one bit each for the end of the block and the distance.
  '11111111' + '11101011' + '0' + '0',
  '0',
].join('');

/** How far a member has been decoded. */
export interface MemberState {
  crc: number;
  /** Modulo 2³², as the trailer has it. */
  size: number;
  /** The last decoded bytes, to which the next may refer. */
  window: Buffer;
}

/** A block that starts in the `bits` highest bits of `byte`, or after it if there are none. */
interface BlockStart {
  byte: number;
  bits: number;
}

/**
 * Writes `chunk` only as far as the end of the current block, and resolves to how many bytes that took.
 *
 * The one use of zlib's private parts. `Z_BLOCK` is public, but only for all writes, which would cost a turn of the
 * event loop for each block, and Node takes input that is left over for the end of the stream. Searching the bits for
 * a header instead finds those of gzip files stored in the tar too. A test fails if Node changes this.
 */
export async function inflateToBlockEnd(inflater: InflateRaw, chunk: Buffer): Promise<number> {
  const internals = inflater as InflateRaw & { _defaultFlushFlag: number };
  const { _defaultFlushFlag, push, bytesWritten } = internals;
  internals._defaultFlushFlag = constants.Z_BLOCK;
  inflater.push = (data) => data === null || push.call(inflater, data);
  await new Promise((resolve) => inflater.write(chunk, resolve));
  Object.assign(internals, { _defaultFlushFlag, push });
  while (inflater.readableLength > 0) await once(inflater, 'data');
  return inflater.bytesWritten - bytesWritten;
}

/**
 * The state of an entry point, given that a block has ended within `byte` and that `input` holds what follows.
 * zlib does not tell at which bit, so all eight are tried. The true one never fails, so if just one is left, that is
 * it. Undefined if several are, or if the member ends here.
 */
export async function stateAfterBlock(
  byte: number,
  input: ChunkReader,
  progress: MemberState,
): Promise<Buffer | undefined> {
  const next = await input.peek(8);
  if (next.length < 8 || (next.readUInt32LE(0) === progress.crc && next.readUInt32LE(4) === progress.size)) return;
  let starts = distinctStarts(byte, next.readUInt8());
  for (let length = SAMPLE_BYTES.first; length <= SAMPLE_BYTES.max; ) {
    const sample = await input.peek(length);
    const trials = starts.map((start) => tryStart(start, sample, progress.size));
    if (trials.includes('unknown')) return;
    const passed = trials.filter((trial) => typeof trial === 'object');
    const [first, second] = passed;
    if (!first || (sample.length < length && !first.isPastWindow)) return;
    if (!second && first.isPastWindow) {
      return encodeState(first.start, { ...progress, window: usedWindow(first, sample, progress.window) });
    }
    starts = passed.map(({ start }) => start);
    // A little more than should give a window's worth.
    length *= Math.max(2, Math.ceil((1.1 * WINDOW_BYTES) / Math.max(first.output.length, SAMPLE_BYTES.first / 2)));
  }
  return;
}

/** A stored block skips to the next byte, so that several starts can mean the same. */
function distinctStarts(byte: number, nextByte: number): BlockStart[] {
  const starts = new Map<string, BlockStart>();
  for (let bits = 0; bits < 8; bits++) {
    const header = (((nextByte << 8) | byte) >> (8 - bits)) & 0b111;
    const isStored = header >> 1 === 0;
    starts.set(isStored ? `stored ${header} ${bits < 3}` : `${bits}`, { byte, bits });
  }
  return [...starts.values()];
}

/** A sample, decoded from one start with the first of the marked windows. */
interface Trial {
  start: BlockStart;
  output: Buffer;
  /** Whether nothing after the sample can refer to the window. */
  isPastWindow: boolean;
}

function tryStart(start: BlockStart, sample: Buffer, size: number): Trial | 'fails' | 'unknown' {
  try {
    const { output, rest } = inflateSample(start, sample, markedWindows()[0]);
    if (rest.length < 8) return { start, output, isPastWindow: output.length >= WINDOW_BYTES };
    return rest.readUInt32LE(4) === (size + output.length) % 2 ** 32 ? { start, output, isPastWindow: true } : 'fails';
  } catch (error) {
    return errnoOf(error) === 'Z_DATA_ERROR' ? 'fails' : 'unknown';
  }
}

/** `rest` is what follows the final block, if the sample has one. */
function inflateSample(start: BlockStart, sample: Buffer, dictionary: Buffer): { output: Buffer; rest: Buffer } {
  const input = Buffer.concat([leadIn(start), sample]);
  const options = { dictionary, finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: MAX_SAMPLE_OUTPUT, info: true };
  // Node's types leave out what `info` returns.
  const { buffer, engine } = inflateRawSync(input, options) as unknown as { buffer: Buffer; engine: InflateRaw };
  return { output: buffer, rest: input.subarray(engine.bytesWritten) };
}

let marked: [Buffer, Buffer] | undefined;

/** Two windows that differ at every byte, and whose two values there tell which byte it is. */
function markedWindows(): [Buffer, Buffer] {
  const window = (mark: (at: number) => number) => Buffer.from(new Uint8Array(WINDOW_BYTES).map((_, at) => mark(at)));
  marked ??= [window((at) => at), window((at) => at + 1 + (at >> 8))];
  return marked;
}

/**
 * The window with zeros for the bytes that nothing refers to, which are most. Where the sample decodes differently
 * with the two marked windows, a byte came from the window.
 */
function usedWindow({ start, output }: Trial, sample: Buffer, window: Buffer): Buffer {
  const low = output.subarray(0, WINDOW_BYTES);
  const high = inflateSample(start, sample, markedWindows()[1]).output.subarray(0, WINDOW_BYTES);
  if (low.equals(high)) return Buffer.alloc(0);
  const used = Buffer.alloc(window.length);
  let first = window.length;
  for (let i = 0; i < low.length; i++) {
    const difference = ((high[i] as number) - (low[i] as number)) & 0xff;
    const at = ((difference - 1) << 8) + (low[i] as number) - (WINDOW_BYTES - window.length);
    // Only a damaged stream refers to bytes before its start, and the inflater will refuse it.
    if (difference === 0 || at < 0) continue;
    used[at] = window[at] as number;
    first = Math.min(first, at);
  }
  return used.subarray(first);
}

/**
 * Empty blocks, and then the block's first bits in their place within the byte. Shifting the stream instead would
 * break its stored blocks, which are aligned to bytes.
 */
function leadIn({ byte, bits }: BlockStart): Buffer {
  let blocks = bits % 2 === 1 ? EMPTY_DYNAMIC_BLOCK : '';
  while ((blocks.length + bits) % 8 !== 0) blocks += EMPTY_FIXED_BLOCK;
  const bytes = Buffer.alloc((blocks.length + bits) / 8);
  const set = (at: number, mask: number) => bytes.writeUInt8(bytes.readUInt8(at) | mask, at);
  for (const [at, bit] of [...blocks].entries()) set(at >> 3, Number(bit) << (at & 7));
  if (bits > 0) set(bytes.length - 1, byte & (0xff00 >> bits));
  return bytes;
}

function encodeState({ bits, byte }: BlockStart, { crc, size, window }: MemberState): Buffer {
  const fixed = Buffer.alloc(FIXED_STATE_BYTES);
  fixed.set([bits, byte]);
  fixed.writeUInt32LE(crc, 2);
  fixed.writeUInt32LE(size, 6);
  return Buffer.concat([fixed, deflateRawSync(window)]);
}

/** `leadIn` goes in front of the stored bytes at the point. */
export function decodeState(state: Buffer): MemberState & { leadIn: Buffer } {
  try {
    return {
      leadIn: leadIn({ bits: state.readUInt8(0) & 7, byte: state.readUInt8(1) }),
      crc: state.readUInt32LE(2),
      size: state.readUInt32LE(6),
      window: inflateRawSync(state.subarray(FIXED_STATE_BYTES), { maxOutputLength: WINDOW_BYTES }),
    };
  } catch (error) {
    throw damaged('gzip', 'an entry point does not belong to it', error);
  }
}
