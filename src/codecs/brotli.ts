import { constants, createBrotliDecompress } from 'node:zlib';
import { errnoOf } from '../report/errors.ts';
import { cutShort, damaged, noMemory, windowTooLarge } from './codec.ts';
import type { Decoder } from './output.ts';
import { skipTrailer } from './parts.ts';
import { CHUNK_BYTES, runZlib } from './zlib-stream.ts';

const LARGE_WINDOW_MARK = 0x11;
const MAX_WINDOW_LOG = 30;

export const decode: Decoder = async (input, output, { maxWindow, warn }) => {
  const window = 2 ** windowLog(await input.peek(2));
  if (window > 2 ** MAX_WINDOW_LOG) throw invalid();
  if (maxWindow > 0 && window > maxWindow) throw windowTooLarge('brotli', window, maxWindow);
  const params = { [constants.BROTLI_DECODER_PARAM_LARGE_WINDOW]: 1 };
  await runZlib(createBrotliDecompress({ chunkSize: CHUNK_BYTES, params }), input, output, { failure });
  await skipTrailer(input, 'brotli', warn);
};

/** RFC 7932, section 9.1, and RFC 9841 for the large windows. */
function windowLog([first = 0, second = 0]: Buffer): number {
  if (first === LARGE_WINDOW_MARK) return second & 0x3f;
  if ((first & 1) === 0) return 16;
  const [high, low] = [(first >> 1) & 7, (first >> 4) & 7];
  return high > 0 || low === 0 ? 17 + high : 8 + low;
}

function failure(error: Error): Error {
  if (errnoOf(error) === 'Z_BUF_ERROR') return cutShort('brotli');
  return errnoOf(error)?.includes('ALLOC') ? noMemory('brotli') : invalid(error);
}

function invalid(cause?: Error): Error {
  return damaged('brotli', 'invalid data, or it is brotli only by its name', cause);
}
