import { UntarError } from '../report/errors.ts';
import { formatBytes } from '../report/text.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, damaged } from './codec.ts';

const SEARCHED_BYTES = 4096;

export async function readExactly(input: ChunkReader, length: number, format: string): Promise<Buffer> {
  const bytes = await input.read(length);
  if (bytes.length < length) throw cutShort(format);
  return bytes;
}

/**
 * Whether a member, told by one of `signatures` (all of one length), starts here. A member that is cut or damaged
 * must not pass for trailing data, or its content would be dropped with only a warning.
 */
export async function memberFollows(input: ChunkReader, signatures: Buffer[], format: string): Promise<boolean> {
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

export function windowTooLarge(format: string, window: number, limit: number, remedy: string): UntarError {
  return new UntarError(
    'limit-exceeded',
    `the ${format} stream needs a decoder window of ${formatBytes(window)}, ` +
      `above the fixed limit of ${formatBytes(limit)}: compress it with ${remedy}`,
  );
}
