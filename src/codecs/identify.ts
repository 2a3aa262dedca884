import { isUtf8 } from 'node:buffer';
import { UntarError } from '../report/errors.ts';
import { isAllZeros } from '../stream/chunks.ts';
import { BLOCK, checksumKind, FIELD } from '../tar/header-block.ts';

export type Compression = 'gzip' | 'zstd' | 'xz' | 'bzip2';

// All patterns are matched against the first bytes in hexadecimal.
const COMPRESSIONS: [Compression, RegExp][] = [
  ['gzip', /^1f(8b|$)/],
  // pzstd begins with a skippable frame.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
  ['xz', /^fd377a585a00/],
  ['bzip2', /^425a683[1-9]/],
];

const OTHER_COMPRESSIONS: [string, RegExp][] = [
  ['compress (.Z)', /^1f9d/],
  ['lz4', /^(04224d18|02214c18)/],
  ['lzip', /^4c5a4950/],
  ['lzop', /^894c5a4f/],
  ['lzma', /^5d0000/],
];

const OTHER_FILES: [string, RegExp][] = [
  ['a zip file', /^504b(0304|0506|0708)/],
  ['a 7z file', /^377abcaf271c/],
  ['a RAR file', /^526172211a07/],
  ['an ar archive or a Debian package', /^213c617263683e0a/],
  ['an RPM package', /^edabeedb/],
  ['a cpio archive', /^30373037303[127]/],
  ['a PDF document', /^25504446/],
  ['an executable', /^(7f454c46|4d5a|cffaedfe)/],
];

/** What a stream holds, going by its first block. Throws if it is nothing that can be read. */
export function identify(head: Buffer, outer: Compression | undefined): Compression | 'tar' {
  // A header comes first, because a tar's first name may begin like any magic number.
  if (head.length === BLOCK && (checksumKind(head) || isAllZeros(head))) return 'tar';
  const hex = head.toString('hex', 0, 8);
  const find = <T>(table: [T, RegExp][]) => table.find(([, magic]) => magic.test(hex))?.[0];

  const compression = find(COMPRESSIONS);
  if (compression) return compression;
  const other = find(OTHER_COMPRESSIONS);
  if (other) {
    throw new UntarError('unsupported', `it is compressed with ${other}; only gzip, zstd, xz and bzip2 are read`);
  }
  const known = find(OTHER_FILES);
  if (!known && resemblesHeader(head)) return 'tar';
  const subject = outer ? `what is inside its ${outer} compression` : 'it';
  throw new UntarError('not-an-archive', `not a tar archive: ${subject} is ${known ?? describe(head)}`);
}

/** A damaged or cut first header, which the reader will name as such. */
function resemblesHeader(head: Buffer): boolean {
  const text = head.toString('latin1');
  if (text.startsWith('ustar', FIELD.magic) && text.includes('\0')) return true;
  return head.length < BLOCK && /^[^\0]+\0+$/.test(text.slice(0, FIELD.mode));
}

function describe(head: Buffer): string {
  if (head.length === 0) return 'empty';
  const text = head.toString().trimStart();
  if (/^<(!doctype html|html|head|body|!--)/i.test(text)) return 'an HTML page, perhaps an error page';
  if (text.startsWith('<')) return 'an XML or HTML document, perhaps an error page';
  if (text.startsWith('version https://git-lfs')) return 'a Git LFS pointer, not the file that it stands for';
  if (/^(\{\s*["}]|\[\s*[{"\]])/.test(text)) return 'JSON text, perhaps an error reply';
  // The block may end inside a character.
  const isText = !head.includes(0) && [0, 1, 2, 3].some((cut) => isUtf8(head.subarray(0, BLOCK - cut)));
  return isText ? 'plain text' : 'data of an unknown kind';
}
