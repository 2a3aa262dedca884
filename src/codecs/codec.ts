import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';

/**
 * Decodes every member or frame of one compression format and reads `input` to its end; the caller closes it.
 * Throws `truncated`, `corrupt`, `unsupported` or `limit-exceeded`, and lets the input's own errors through.
 * Its chunks lie in buffers of its own, which it fills one after another: `release.ts` frees those it has left.
 */
export type Decoder = (input: ChunkReader, warn: Warn) => AsyncIterable<Buffer>;

export function cutShort(format: string): UntarError {
  return new UntarError('truncated', `the ${format} stream ends early: the archive was cut short`);
}

export function damaged(format: string, detail: string, cause?: unknown): UntarError {
  return new UntarError('corrupt', `the ${format} stream is damaged: ${detail}`, { cause });
}

/** Reads what follows the last member. Zeros are padding from a tape or a block device; anything else is reported. */
export async function skipTrailer(input: ChunkReader, format: string, warn: Warn): Promise<void> {
  let onlyZeros = true;
  for (let chunk = await input.next(); chunk; chunk = await input.next()) onlyZeros &&= isAllZeros(chunk);
  if (!onlyZeros) warn({ code: 'trailing-data', message: `ignored other data after the end of the ${format} stream` });
}
