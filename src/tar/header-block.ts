// The few things about a raw 512-byte header that tar-stream does not tell, or is too lenient about.
import type { HeaderFormat } from '../entry/entry.ts';

export const BLOCK = 512;

export const FIELD = { mode: 100, size: 124, mtime: 136, checksum: 148, flag: 156, magic: 257 } as const;

const SPACE = 32;
const ZERO = 48;

/** An octal or base-256 field. NaN if it is neither, or is too large to be exact. */
export function readNumber(block: Buffer, start: number, length: number): number {
  const end = start + length;
  const first = block[start] as number;
  let value = 0;
  if (first === 0x80 || first === 0xff) {
    const flip = first === 0xff ? 0xff : 0;
    for (let i = start + 1; i < end; i++) value = value * 256 + ((block[i] as number) ^ flip);
    if (!Number.isSafeInteger(value)) return Number.NaN;
    return flip ? -value - 1 : value;
  }
  let i = start;
  while (i < end && block[i] === SPACE) i++;
  // Digits after a leading NUL are a number to some parsers and nothing to others.
  if (block[i] === 0 && block.subarray(i, end).some((byte) => byte > SPACE)) return Number.NaN;
  for (; i < end && block[i] !== SPACE && block[i] !== 0; i++) {
    const digit = (block[i] as number) - ZERO;
    if (digit < 0 || digit > 7) return Number.NaN;
    value = value * 8 + digit;
  }
  return value;
}

/** The sum of a header's bytes, with spaces in place of its checksum. */
function unsignedSum(block: Buffer): number {
  let sum = 8 * SPACE;
  for (let i = 0; i < FIELD.checksum; i++) sum += block[i] as number;
  for (let i = FIELD.flag; i < BLOCK; i++) sum += block[i] as number;
  return sum;
}

/** How the checksum holds, if it does. Old Sun and HP tars summed the bytes as signed. */
export function checksumKind(block: Buffer): 'unsigned' | 'signed' | undefined {
  const sum = unsignedSum(block);
  // A checksum among nothing but zeros is no header, and tar-stream would pass over it in silence.
  if (sum === 8 * SPACE) return undefined;
  const stored = readNumber(block, FIELD.checksum, 8);
  if (stored === sum) return 'unsigned';
  const highBytes = block.filter((byte, i) => byte > 127 && (i < FIELD.checksum || i >= FIELD.flag)).length;
  return stored === sum - 256 * highBytes ? 'signed' : undefined;
}

export function magicFormat(block: Buffer): Exclude<HeaderFormat, 'pax'> {
  // "usta", then "r" and the byte that tells the two apart.
  if (block.readUInt32BE(FIELD.magic) !== 0x75737461) return 'v7';
  const tail = block.readUInt16BE(FIELD.magic + 4);
  if (tail === 0x7200) return 'ustar';
  return tail === 0x7220 ? 'gnu' : 'v7';
}

export function nameEndsWithSlash(block: Buffer): boolean {
  let end = 0;
  while (end < FIELD.mode && block[end] !== 0) end++;
  return end > 0 && block[end - 1] === 0x2f;
}

/** Makes the block say, in a way that tar-stream reads rightly, that `size` bytes of plain data follow. */
export function rewriteAsData(block: Buffer, size: number): void {
  block[FIELD.flag] = ZERO;
  block.writeUInt32BE(0x80000000, FIELD.size);
  block.writeUInt32BE(Math.floor(size / 2 ** 32), FIELD.size + 4);
  block.writeUInt32BE(size % 2 ** 32, FIELD.size + 8);
  block.write(`${unsignedSum(block).toString(8).padStart(6, '0')}\0 `, FIELD.checksum, 'latin1');
}
