// The framing is that of RFC 8878, section 3.1.

import type { Warn } from '../report/report.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, damaged, skipTrailer } from './codec.ts';
import { memberFollows, readExactly, windowTooLarge } from './members.ts';
import { Output } from './output.ts';
import { ZstdWasm } from './zstd-wasm.ts';

const FRAME = Buffer.from('28b52ffd', 'hex');
const SKIPPABLE_FRAMES = Array.from({ length: 16 }, (_, kind) => Buffer.of(0x50 + kind, 0x2a, 0x4d, 0x18));
const SIGNATURES = [FRAME, ...SKIPPABLE_FRAMES];
// pzstd announces each frame with a skippable one of four bytes.
const PZSTD_ANNOUNCEMENT = Buffer.from('502a4d1804000000', 'hex');

const MAX_WINDOW_LOG = 27;
const MAX_WINDOW = 2 ** MAX_WINDOW_LOG;
const MIN_WINDOW_LOG = 10;
const WINDOW_OFFSET = 5;

export async function* decode(input: ChunkReader, warn: Warn): AsyncGenerator<Buffer> {
  const wasm = await ZstdWasm.create();
  const output = new Output();
  const fromPzstd = (await input.peek(PZSTD_ANNOUNCEMENT.length)).equals(PZSTD_ANNOUNCEMENT);
  let frameDue = true;
  let skippedLast = false;
  while (await memberFollows(input, SIGNATURES, 'zstd')) {
    skippedLast = !(await input.peek(FRAME.length)).equals(FRAME);
    if (skippedLast) {
      const header = await skipFrame(input);
      frameDue ||= fromPzstd && header.equals(PZSTD_ANNOUNCEMENT);
    } else {
      yield* decodeFrame(input, wasm, output);
      frameDue = false;
    }
    yield* output.drain();
  }
  await skipTrailer(input, 'zstd', (warning) => {
    // No checksum covers a skippable frame's length, and a wrong one lands in the middle of the next frame.
    if (skippedLast || frameDue) throw damaged('zstd', 'there is other data where a frame should start');
    warn(warning);
  });
  if (frameDue) throw cutShort('zstd');
  yield* output.end();
}

/** Returns the frame's header. */
async function skipFrame(input: ChunkReader): Promise<Buffer> {
  const header = await readExactly(input, 8, 'zstd');
  for (let left = header.readUInt32LE(4); left > 0; ) {
    const chunk = await input.next();
    if (!chunk) throw cutShort('zstd');
    input.unread(chunk.subarray(left));
    left -= chunk.length;
  }
  return header;
}

async function* decodeFrame(input: ChunkReader, wasm: ZstdWasm, output: Output): AsyncGenerator<Buffer> {
  const { header, window, contentSize } = await readHeader(input);
  // `zstd --long=31` on a pipe declares 2 GiB however little follows. No match reaches back past the frame's start,
  // so a smaller window decodes it exactly for as long as the whole content fits.
  const narrowed = window > MAX_WINDOW;
  const tooLarge = () => windowTooLarge('zstd', window, MAX_WINDOW, `--long=${MAX_WINDOW_LOG} or less`);
  if (narrowed && contentSize > MAX_WINDOW) throw tooLarge();
  if (narrowed) header[WINDOW_OFFSET] = (MAX_WINDOW_LOG - MIN_WINDOW_LOG) << 3;
  input.unread(header);

  for (let total = 0; ; ) {
    const chunk = await input.next();
    // libzstd leaves the frame's last byte unread until it has given all the output, so none is pending here.
    if (!chunk) throw cutShort('zstd');
    const { consumed, produced, frameEnded } = wasm.step(chunk);
    input.unread(chunk.subarray(consumed));
    total += produced.length;
    if (narrowed && total > MAX_WINDOW) throw tooLarge();
    output.write(produced);
    if (frameEnded) return;
    yield* output.drain();
  }
}

/** `header` is a copy. `contentSize` is 0 if the frame does not give it. */
async function readHeader(input: ChunkReader): Promise<{ header: Buffer; window: number; contentSize: number }> {
  const start = await readExactly(input, FRAME.length + 1, 'zstd');
  const flags = start.readUInt8(FRAME.length);
  const singleSegment = (flags & 0x20) !== 0;
  const dictionaryBytes = [0, 1, 2, 4][flags & 3] as number;
  const sizeBytes = [singleSegment ? 1 : 0, 2, 4, 8][flags >> 6] as number;
  const rest = await readExactly(input, (singleSegment ? 0 : 1) + dictionaryBytes + sizeBytes, 'zstd');
  const header = Buffer.concat([start, rest]);

  const sizeField = rest.subarray(rest.length - sizeBytes);
  const contentSize = sizeField.reduceRight((size, byte) => size * 256 + byte, 0) + (sizeBytes === 2 ? 256 : 0);
  if (singleSegment) return { header, window: contentSize, contentSize };
  const descriptor = header.readUInt8(WINDOW_OFFSET);
  return { header, window: 2 ** (MIN_WINDOW_LOG + (descriptor >> 3)) * (1 + (descriptor & 7) / 8), contentSize };
}
