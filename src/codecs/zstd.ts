import { once } from 'node:events';
import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { MiB } from '../stream/sizes.ts';
import { cutShort, damaged, noMemory, readExactly } from './codec.ts';
import type { Decoder, DecoderOutput } from './output.ts';
import { partFollows, skipTrailer } from './parts.ts';
import { isWorthAThread, startHandler } from './threads.ts';
import { CHUNK_BYTES, runZlib } from './zlib-stream.ts';
import { type FrameHeader, readFrame, readHeader, readSmallFrame } from './zstd-frame.ts';
import { FrameWindow } from './zstd-window.ts';

// Not imported, since Node has zstd only from 22.15 on.
const zlib = process.getBuiltinModule('node:zlib');

const FRAME = Buffer.from('28b52ffd', 'hex');
const SKIPPABLE_FRAMES = Array.from({ length: 16 }, (_, kind) => Buffer.of(0x50 + kind, 0x2a, 0x4d, 0x18));
const SIGNATURES = [FRAME, ...SKIPPABLE_FRAMES];
// pzstd announces each frame with a skippable one of four bytes.
const PZSTD_ANNOUNCEMENT = Buffer.from('502a4d1804000000', 'hex');
// From zstd_errors.h.
const ERROR = { checksum: 22, dictionary: 32, memory: 64 };

/**
 * A build of libzstd. One decoder takes all but the small frames, and so keeps its window from one to the next. A new one for
 * each would reserve up to 128 MiB for every twelve bytes of input.
 */
interface ZstdBuild {
  maxWindow: number;
  /** No chunk of `frames` goes past a frame's end. `onChunk` sees each decoded chunk before it is written, and may throw. */
  decode(frames: ChunkReader, onChunk: (chunk: Buffer) => void): Promise<void>;
  /** Decodes a frame from `readSmallFrame` at once, in a third of the processor time of a trip to the thread pool. */
  decodeSmall?(frame: Buffer, onChunk: (chunk: Buffer) => void): Promise<void>;
  /** Resolves once the output has all that the chunks so far gave. */
  drain?(): Promise<void>;
}

export const decode: Decoder = async (input, output, { maxWindow, warn }) => {
  const build = typeof zlib.createZstdDecompress === 'function' ? nodeBuild(output) : await wasmBuild(input, output);
  let frame: FrameWindow | undefined;
  const count = (chunk: Buffer) => frame?.count(chunk.length);
  async function* frames(): Chunks {
    for await (const declared of frameHeaders(input, output, warn)) {
      frame = new FrameWindow(declared, maxWindow || Number.POSITIVE_INFINITY, build.maxWindow);
      const small = await readSmallFrame(input, frame.header);
      if (!small) yield* readFrame(input, frame.header);
      else if (build.decodeSmall) await build.decodeSmall(small, count);
      else yield small;
      await build.drain?.();
      frame = undefined;
    }
  }
  try {
    await build.decode(new ChunkReader(frames()), count);
  } catch (error) {
    throw frame?.explain(error) ?? error;
  }
};

/** Passes over all that lies between frames. The caller reads the rest of each frame before it asks for the next. */
async function* frameHeaders(input: ChunkReader, output: DecoderOutput, warn: Warn): AsyncGenerator<FrameHeader> {
  const fromPzstd = (await input.peek(PZSTD_ANNOUNCEMENT.length)).equals(PZSTD_ANNOUNCEMENT);
  let frameDue = true;
  let skippedLast = false;
  while (!output.isAtStop() && (await partFollows(input, SIGNATURES, 'zstd'))) {
    skippedLast = !(await input.peek(FRAME.length)).equals(FRAME);
    if (skippedLast) {
      const header = await readExactly(input, 8, 'zstd');
      if (!(await input.skipTo(input.position + header.readUInt32LE(4)))) throw cutShort('zstd');
      frameDue ||= fromPzstd && header.equals(PZSTD_ANNOUNCEMENT);
    } else {
      output.markEntryPoint();
      yield await readHeader(input);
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
}

function nodeBuild(output: DecoderOutput): ZstdBuild {
  const windowLog = /64|s390x/.test(process.arch) ? 31 : 30;
  const params = { [zlib.constants.ZSTD_d_windowLogMax]: windowLog };
  // The default takes a stream for cut short if it was given no frame at all.
  const finishFlush = zlib.constants.ZSTD_e_continue;
  const decoder = zlib.createZstdDecompress({ chunkSize: CHUNK_BYTES, params, finishFlush });
  return {
    maxWindow: 2 ** windowLog,
    decode: (frames, onChunk) =>
      runZlib(decoder, frames, output, { onChunk, failure: (error: NodeJS.ErrnoException) => failure(error.errno) }),
    decodeSmall(frame, onChunk) {
      let bytes: Buffer;
      try {
        bytes = zlib.zstdDecompressSync(frame);
      } catch (error) {
        throw failure((error as NodeJS.ErrnoException).errno);
      }
      onChunk(bytes);
      return output.write(bytes);
    },
    async drain() {
      while (decoder.readableLength > 0) await once(decoder, 'data');
    },
  };
}

async function wasmBuild(input: ChunkReader, output: DecoderOutput): Promise<ZstdBuild> {
  const run = startHandler('zstd', output.signal, await isWorthAThread(input));
  return {
    // libzstd's default, which this build has no call to raise.
    maxWindow: 128 * MiB,
    async decode(frames, onChunk) {
      // libzstd leaves a frame's last byte unread until it has given all the output.
      for (let chunk = await frames.next(); chunk; chunk = await frames.next()) {
        const { bytes, consumed, error } = await run({ bytes: chunk.subarray(0, MiB) });
        if (error) throw failure(error);
        frames.unread(chunk.subarray(consumed));
        onChunk(bytes);
        await output.write(bytes);
      }
    },
  };
}

function failure(code: number | undefined): UntarError {
  if (code === ERROR.dictionary) return new UntarError('unsupported', 'the zstd stream needs an external dictionary');
  if (code === ERROR.memory) return noMemory('zstd');
  return damaged('zstd', code === ERROR.checksum ? 'its checksum does not match' : `invalid data (zstd error ${code})`);
}
