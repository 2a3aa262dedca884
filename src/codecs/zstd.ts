import { UntarError } from '../report/errors.ts';
import { formatBytes } from '../report/text.ts';
import { ChunkReader } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { MiB } from '../stream/sizes.ts';
import { cutShort, damaged, noMemory, readExactly, windowTooLarge } from './codec.ts';
import { memberFollows, skipTrailer } from './members.ts';
import type { Decoder, DecoderOutput } from './output.ts';
import { isWorthAThread, startSteps } from './threads.ts';
import { CHUNK_BYTES, runZlib } from './zlib-stream.ts';
import { type FrameHeader, readFrame, readHeader, withWindow } from './zstd-frame.ts';

// Not imported, since Node has zstd only from 22.15 on.
const zlib = process.getBuiltinModule('node:zlib');

const FRAME = Buffer.from('28b52ffd', 'hex');
const SKIPPABLE_FRAMES = Array.from({ length: 16 }, (_, kind) => Buffer.of(0x50 + kind, 0x2a, 0x4d, 0x18));
const SIGNATURES = [FRAME, ...SKIPPABLE_FRAMES];
// pzstd announces each frame with a skippable one of four bytes.
const PZSTD_ANNOUNCEMENT = Buffer.from('502a4d1804000000', 'hex');
// From zstd_errors.h.
const ERROR = { checksum: 22, dictionary: 32, memory: 64 };

/** A build of libzstd. */
interface ZstdBuild {
  maxWindow: number;
  /** `frame` is one whole frame. `onChunk` sees each chunk before it is written, and may throw. */
  decode(frame: ChunkReader, onChunk: (chunk: Buffer) => void, header: FrameHeader): Promise<void>;
}

export const decode: Decoder = async (input, output, { maxWindow, warn }) => {
  const build = typeof zlib.createZstdDecompress === 'function' ? nodeBuild(output) : await wasmBuild(input, output);
  const fromPzstd = (await input.peek(PZSTD_ANNOUNCEMENT.length)).equals(PZSTD_ANNOUNCEMENT);
  let frameDue = true;
  let skippedLast = false;
  while (!output.isAtStop() && (await memberFollows(input, SIGNATURES, 'zstd'))) {
    skippedLast = !(await input.peek(FRAME.length)).equals(FRAME);
    if (skippedLast) {
      const header = await readExactly(input, 8, 'zstd');
      if (!(await input.skipTo(input.position + header.readUInt32LE(4)))) throw cutShort('zstd');
      frameDue ||= fromPzstd && header.equals(PZSTD_ANNOUNCEMENT);
    } else {
      output.markEntryPoint();
      await decodeFrame(input, build, maxWindow || Number.POSITIVE_INFINITY);
      frameDue = false;
    }
    await pace(output.signal);
  }
  if (output.isAtStop()) return;
  await skipTrailer(input, 'zstd', (warning) => {
    // No checksum covers a skippable frame's length, and a wrong one lands in the middle of the next frame.
    if (skippedLast || frameDue) throw damaged('zstd', 'there is other data where a frame should start');
    warn(warning);
  });
  if (frameDue) throw cutShort('zstd');
};

async function decodeFrame(input: ChunkReader, build: ZstdBuild, limit: number): Promise<void> {
  const declared = await readHeader(input);
  const needed = Math.min(declared.window, declared.contentSize ?? declared.window);
  if (needed > limit && declared.contentSize !== undefined) throw windowTooLarge('zstd', needed, limit);
  // `zstd --long=31` on a pipe declares 2 GiB however little follows. No match reaches back past the frame's start,
  // so a smaller window decodes it exactly for as long as the whole content fits. Past that, the checksum shows it.
  const header = withWindow(declared, Math.min(limit, build.maxWindow));
  let size = 0;
  const hasOutgrownBuild = () => size > build.maxWindow && needed > build.maxWindow;
  const onChunk = (chunk: Buffer) => {
    size += chunk.length;
    if (size > limit && needed > limit) throw windowTooLarge('zstd', needed, limit);
    if (hasOutgrownBuild() && !header.hasChecksum) throw beyondBuild(needed, build);
  };
  try {
    await build.decode(new ChunkReader(readFrame(input, header)), onChunk, header);
  } catch (error) {
    // The step that failed gave no output, and may be the one that went past the window.
    size += MiB;
    if (!(error instanceof UntarError) || error.code !== 'corrupt' || header === declared) throw error;
    if (size > header.window && needed > limit) throw windowTooLarge('zstd', needed, limit);
    throw hasOutgrownBuild() ? beyondBuild(needed, build) : error;
  }
}

function nodeBuild(output: DecoderOutput): ZstdBuild {
  const windowLog = /64|s390x/.test(process.arch) ? 31 : 30;
  const params = { [zlib.constants.ZSTD_d_windowLogMax]: windowLog };
  const translate = (error: NodeJS.ErrnoException) => failure(error.errno);
  return {
    maxWindow: 2 ** windowLog,
    async decode(frame, onChunk, { hasOneBlock }) {
      if (!hasOneBlock) {
        return runZlib(zlib.createZstdDecompress({ chunkSize: CHUNK_BYTES, params }), frame, output, {
          onChunk,
          failure: translate,
        });
      }
      // A stream for each of many tiny frames takes six times as long.
      const stored = await frame.read(MiB);
      let bytes: Buffer;
      try {
        bytes = zlib.zstdDecompressSync(stored, { params });
      } catch (error) {
        throw translate(error as Error);
      }
      onChunk(bytes);
      await output.write(bytes);
    },
  };
}

async function wasmBuild(input: ChunkReader, output: DecoderOutput): Promise<ZstdBuild> {
  const run = startSteps('zstd', output.signal, await isWorthAThread(input));
  return {
    // libzstd's default, which this build has no call to raise.
    maxWindow: 128 * MiB,
    async decode(frame, onChunk) {
      // libzstd leaves the frame's last byte unread until it has given all the output.
      for (let chunk = await frame.next(); chunk; chunk = await frame.next()) {
        const { bytes, consumed, error } = await run({ bytes: chunk.subarray(0, MiB) });
        if (error) throw failure(error);
        frame.unread(chunk.subarray(consumed));
        onChunk(bytes);
        await output.write(bytes);
      }
    },
  };
}

function beyondBuild(window: number, build: ZstdBuild): UntarError {
  const newer = window <= 2 ** 31 && build.maxWindow < 2 ** 30 ? 'Node 22.15 or later, or ' : '';
  return new UntarError(
    'unsupported',
    `the zstd stream needs a decoder window of ${formatBytes(window)}, and this Node keeps ` +
      `${formatBytes(build.maxWindow)} at most. Use ${newer}a pipe: zstd -dc --long=31 FILE | safe-untar -`,
  );
}

function failure(code: number | undefined): UntarError {
  if (code === ERROR.dictionary) return new UntarError('unsupported', 'the zstd stream needs an external dictionary');
  if (code === ERROR.memory) return noMemory('zstd');
  return damaged('zstd', code === ERROR.checksum ? 'its checksum does not match' : `invalid data (zstd error ${code})`);
}
