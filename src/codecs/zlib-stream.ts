import type { Transform } from 'node:stream';
import type { Zlib } from 'node:zlib';
import { abortError } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';
import type { DecoderOutput } from './output.ts';

/** Large, because the decoder's thread waits for the event loop after each chunk. */
export const CHUNK_BYTES = MiB;

interface ZlibHooks {
  /** In place of `input.next`. Called only while the decoder is idle. */
  next?(): Promise<Buffer | undefined>;
  /** Sees each chunk before it is written. It may throw. */
  onChunk?(chunk: Buffer): void;
  /** Puts the decoder's error in our words. */
  failure(error: Error): Error;
}

/** Runs one of Node's decoders, which work on its thread pool, over one stream. Leaves what follows that in `input`. */
export async function runZlib(decoder: Transform & Zlib, input: ChunkReader, output: DecoderOutput, hooks: ZlibHooks) {
  const ended = new Promise((resolve, reject) => {
    const write = async (chunk: Buffer) => {
      hooks.onChunk?.(chunk);
      const room = output.write(chunk);
      if (output.isFull) decoder.pause();
      await room;
      if (!output.isFull) decoder.resume();
    };
    // Events, because reading the stream would copy its waiting chunks into one.
    decoder.on('data', (chunk: Buffer) => write(chunk).catch(reject));
    decoder.on('error', (error) => reject(hooks.failure(error)));
    decoder.on('end', resolve);
  });
  try {
    await Promise.all([feed(input, decoder, output.signal, hooks), ended]);
  } finally {
    decoder.destroy();
  }
}

async function feed(
  input: ChunkReader,
  decoder: Transform & Zlib,
  signal: AbortSignal,
  hooks: ZlibHooks,
): Promise<void> {
  const next = () => (hooks.next ? hooks.next() : input.next());
  for (let chunk = await next(); chunk && !decoder.destroyed; chunk = await next()) {
    if (signal.aborted) throw abortError(signal);
    const before = decoder.bytesWritten;
    const written = chunk;
    await new Promise((resolve) => decoder.write(written, resolve));
    const used = decoder.bytesWritten - before;
    if (used < chunk.length) return input.unread(chunk.subarray(used));
  }
  decoder.end();
}
