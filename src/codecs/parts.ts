// What lies between and after the parts of a stream: gzip's members, zstd's frames, and the streams of xz and bzip2.
import type { Warn } from '../report/report.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';
import { cutShort, damaged } from './codec.ts';

const SEARCHED_BYTES = 4096;

/**
 * Whether a part, told by one of `signatures` (all of one length), starts here. A part that is cut or damaged
 * must not pass for trailing data, or its content would be dropped with only a warning.
 */
export async function partFollows(input: ChunkReader, signatures: Buffer[], format: string): Promise<boolean> {
  const { length } = signatures[0] as Buffer;
  const start = await input.peek(length);
  if (start.length === 0) return false;
  if (signatures.some((signature) => start.equals(signature.subarray(0, start.length)))) {
    if (start.length < length) throw cutShort(format);
    return true;
  }
  if (start.length < length) return false;
  if (signatures.some((signature) => signature.filter((byte, index) => byte !== start[index]).length === 1)) {
    throw damaged(format, 'one of its parts has a wrong signature');
  }
  const ahead = await input.peek(SEARCHED_BYTES);
  if (signatures.some((signature) => ahead.includes(signature))) {
    throw damaged(format, 'there are stray bytes between two of its parts');
  }
  return false;
}

/** Returns how many there were. */
export async function skipZeros(input: ChunkReader): Promise<number> {
  const start = input.position;
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    if (isAllZeros(chunk)) continue;
    input.unread(chunk.subarray(chunk.findIndex(Boolean)));
    break;
  }
  return input.position - start;
}

/** Reads what follows the last part. Zeros are padding from a tape or a block device; anything else is reported. */
export async function skipTrailer(input: ChunkReader, format: string, warn: Warn): Promise<void> {
  let onlyZeros = true;
  for (let chunk = await input.next(); chunk; chunk = await input.next()) onlyZeros &&= isAllZeros(chunk);
  if (!onlyZeros) warn({ code: 'trailing-data', message: `ignored other data after the end of the ${format} stream` });
}
