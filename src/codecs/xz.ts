// The framing is that of "The .xz File Format". It is walked here because the decoder knows no SHA-256, stops after
// one stream and does not say which feature it lacks. The decoder sees the blocks only.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';
import { cutShort, damaged, skipTrailer } from './codec.ts';
import { memberFollows, readExactly, windowTooLarge } from './members.ts';
import { Output } from './output.ts';
import { ExpectedIndex, paddingAfter, uint32 } from './xz-index.ts';
import { XzWasm } from './xz-wasm.ts';

const MAGIC = Buffer.from('fd377a585a00', 'hex');
const STREAM_HEADER_BYTES = 12;
// The most that the decoder was built for, and what `xz -9e` uses.
// Twice that of `xz -9`, and what Rust's toolchain archives are made with.
const MAX_WINDOW = 128 * 1024 * 1024;

const CHECK = { none: 0x00, crc32: 0x01, crc64: 0x04, sha256: 0x0a };
const CHECK_BYTES = { [CHECK.none]: 0, [CHECK.crc32]: 4, [CHECK.crc64]: 8, [CHECK.sha256]: 32 };

const LZMA2 = 0x21;
const FILTER_NAMES: Record<number, string> = {
  3: 'delta',
  4: 'x86 BCJ',
  5: 'PowerPC BCJ',
  6: 'IA-64 BCJ',
  7: 'ARM BCJ',
  8: 'ARM-Thumb BCJ',
  9: 'SPARC BCJ',
  10: 'ARM64 BCJ',
  11: 'RISC-V BCJ',
};

interface Stream {
  input: ChunkReader;
  wasm: XzWasm;
  output: Output;
  check: number;
  index: ExpectedIndex;
}

export async function* decode(input: ChunkReader, warn: Warn): AsyncGenerator<Buffer> {
  let wasm = await XzWasm.create();
  const output = new Output();
  do {
    // Streams with windows of different sizes fragment the decoder's heap, which never shrinks.
    if (wasm.memoryBytes > 1.5 * MAX_WINDOW) wasm = await XzWasm.create();
    const flags = await readStreamFlags(input);
    const stream = { input, wasm, output, check: flags.readUInt16BE(), index: new ExpectedIndex() };
    const decoderFlags = stream.check === CHECK.sha256 ? Buffer.of(0, CHECK.none) : flags;
    wasm.startStream(Buffer.concat([MAGIC, decoderFlags, uint32(crc32(decoderFlags))]), MAX_WINDOW);
    // The index starts with a zero, which no block does.
    while ((await input.peek(1))[0]) yield* decodeBlock(stream);
    await stream.index.verify(input, flags);
    await skipStreamPadding(input);
    yield* output.drain();
  } while (await memberFollows(input, [MAGIC], 'xz'));
  await skipTrailer(input, 'xz', warn);
  yield* output.end();
}

async function readStreamFlags(input: ChunkReader): Promise<Buffer> {
  const header = await readExactly(input, STREAM_HEADER_BYTES, 'xz');
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged('xz', 'its signature is wrong');
  const flags = withoutCrc(header.subarray(MAGIC.length), 'its header');
  const check = flags.readUInt16BE();
  if (CHECK_BYTES[check] === undefined) throw unsupported(`an unknown kind of checksum (${check})`);
  return flags;
}

async function* decodeBlock({ input, wasm, output, check, index }: Stream): AsyncGenerator<Buffer> {
  const sha256 = check === CHECK.sha256 ? createHash('sha256') : undefined;
  let size = 0;
  const receive = (produced: Buffer) => {
    size += produced.length;
    sha256?.update(produced);
    output.write(produced);
  };

  const header = await readExactly(input, ((await input.peek(1)).readUInt8() + 1) * 4, 'xz');
  checkFilter(withoutCrc(header, 'a block header'));
  wasm.feed(header, receive);
  let stored = header.length;
  let chunk: Buffer;
  do {
    chunk = await readLzma2Chunk(input);
    stored += chunk.length;
    wasm.feed(chunk, receive);
    yield* output.drain();
  } while (chunk[0] !== 0);
  wasm.feed(await readExactly(input, paddingAfter(stored), 'xz'), receive);

  const checksum = await readExactly(input, CHECK_BYTES[check] as number, 'xz');
  if (!sha256) wasm.feed(checksum, receive);
  else if (!sha256.digest().equals(checksum)) throw damaged('xz', 'the checksum of a block does not match');
  index.add(stored + checksum.length, size);
}

/** Refuses a block whose first filter is not LZMA2, which can only be the last, or whose window is too large. */
function checkFilter(header: Buffer): void {
  const flags = header.readUInt8(1);
  if (flags & 0x3c) throw unsupported('unknown block flags');
  let offset = 2;
  for (const sizePresent of [flags & 0x40, flags & 0x80]) {
    if (sizePresent) while ((header[offset++] ?? 0) >= 0x80);
  }
  const [filter, , windowCode] = header.subarray(offset);
  if (filter === undefined) throw damaged('xz', 'a block header is invalid');
  if (filter !== LZMA2)
    throw unsupported(filter in FILTER_NAMES ? `the ${FILTER_NAMES[filter]} filter` : 'an unknown filter');
  if (windowCode === undefined || windowCode > 40) throw damaged('xz', 'a block header is invalid');
  const window = (2 + (windowCode & 1)) * 2 ** ((windowCode >> 1) + 11);
  if (window > MAX_WINDOW) throw windowTooLarge('xz', window, MAX_WINDOW, 'a preset, -9e at most');
}

/** One chunk with its header. It expands to 2 MiB at most, which bounds the work and the output of one step. */
async function readLzma2Chunk(input: ChunkReader): Promise<Buffer> {
  const start = await input.peek(5);
  // Even the end marker has an index after it.
  if (start.length < 5) throw cutShort('xz');
  const control = start.readUInt8();
  if (control === 0) return input.read(1);
  if (control <= 2) return readExactly(input, 3 + start.readUInt16BE(1) + 1, 'xz');
  if (control < 0x80) throw damaged('xz', 'a block is invalid');
  return readExactly(input, (control >= 0xc0 ? 6 : 5) + start.readUInt16BE(3) + 1, 'xz');
}

/** Stream padding is zeros in groups of four. */
async function skipStreamPadding(input: ChunkReader): Promise<void> {
  let zeros = 0;
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    const end = isAllZeros(chunk) ? chunk.length : chunk.findIndex((byte) => byte !== 0);
    zeros += end;
    if (end === chunk.length) continue;
    input.unread(chunk.subarray(end));
    input.unread(Buffer.alloc(zeros % 4));
    return;
  }
}

function withoutCrc(bytes: Buffer, part: string): Buffer {
  const covered = bytes.subarray(0, -4);
  if (crc32(covered) !== bytes.readUInt32LE(covered.length))
    throw damaged('xz', `the checksum of ${part} does not match`);
  return covered;
}

function unsupported(feature: string): UntarError {
  return new UntarError(
    'unsupported',
    `the xz stream uses ${feature}, which is not supported: decompress it with xz first`,
  );
}
