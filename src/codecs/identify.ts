import { isUtf8 } from 'node:buffer';
import { withSlashes } from '../options/glob-separators.ts';
import { UntarError } from '../report/errors.ts';
import { isAllZeros } from '../stream/chunks.ts';
import { BLOCK, checksumKind, FIELD } from '../tar/header-block.ts';

export type Compression = 'gzip' | 'zstd' | 'xz' | 'bzip2' | 'brotli';

// All patterns are matched against the first bytes in hexadecimal.
const COMPRESSIONS: [Compression, RegExp][] = [
  ['gzip', /^1f(8b|$)/],
  // pzstd begins with a skippable frame.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
  ['xz', /^fd377a585a00/],
  ['bzip2', /^425a683[1-9]/],
];

/** Formats that are not read: the name, the first bytes, the file's ending and the command that decodes it. */
const OTHER_COMPRESSIONS: [string, RegExp | undefined, RegExp, string][] = [
  ['compress (.Z)', /^1f9d/, /\.(tar\.|ta)z$/i, 'gzip -dc'],
  ['lz4', /^(04224d18|02214c18)/, /\.t?lz4$/i, 'lz4 -dc'],
  ['lzip', /^4c5a4950/, /\.(lz|lzip)$/i, 'lzip -dc'],
  ['lzop', /^894c5a4f/, /\.(lzop?|tzo)$/i, 'lzop -dc'],
  ['lzma', /^5d0000/, /\.(t?lzma|tlz)$/i, 'xz -dc --format=lzma'],
  ['lrzip', /^4c525a49/, /\.lrz$/i, 'lrzcat'],
  ['bzip3', /^425a337631/, /\.bz3$/i, 'bzip3 -dc'],
  ['snappy', /^ff060000734e6150/, /\.sz$/i, 'snzip -dc'],
  ['zip', undefined, /\.tar(\.\w+)?\.zip$/i, 'unzip -p'],
  ['7z', undefined, /\.tar(\.\w+)?\.7z$/i, '7z x -so'],
];

const BROTLI_ENDING = /\.t?br(\.(gz|zst|xz|bz2))?$/i;
const UNKNOWN = 'data of an unknown kind';

/** What it is, its first bytes, and the command that unpacks it. */
const OTHER_FILES: [string, RegExp, string?][] = [
  ['a zip file', /^504b(0304|0506|0708)/, 'unzip'],
  ['a 7z file', /^377abcaf271c/, '7z x'],
  ['a RAR file', /^526172211a07/, 'unrar x'],
  ['an ar archive or a Debian package', /^213c617263683e0a/, 'ar x or dpkg-deb -x'],
  ['an RPM package', /^edabeedb/, 'bsdtar -xf'],
  ['a cpio archive', /^30373037303[127]/, 'cpio -id'],
  ['a PDF document', /^25504446/],
  ['an executable', /^(7f454c46|4d5a|cffaedfe)/],
];

/**
 * What a stream holds, going by its first block, and by the file's name where the bytes say nothing. `outer` is the
 * compression around it, outermost first. Throws if it is nothing that can be read.
 */
export function identify(head: Buffer, fileName: string, outer: Compression[], label = ''): Compression | 'tar' {
  // A header comes first, because a tar's first name may begin like any magic number.
  if (head.length === BLOCK && (checksumKind(head) || isAllZeros(head))) return 'tar';
  const hex = head.toString('hex', 0, 8);
  const compression = COMPRESSIONS.find(([, magic]) => magic.test(hex))?.[0];
  if (compression) return compression;
  const path = label.endsWith(fileName) && !label.includes('://') ? withSlashes(label) : fileName;
  const other = OTHER_COMPRESSIONS.find(([, magic]) => magic?.test(hex));
  if (other) throw notRead(other, path, outer);
  const [known, , tool] = OTHER_FILES.find(([, magic]) => magic.test(hex)) ?? [];
  const kind = known ?? describe(head);
  // Brotli has no signature, and may begin with the two letters of a Windows executable.
  const mayBeBrotli = (kind === UNKNOWN || hex.startsWith('4d5a')) && !hasUstarMagic(head) && !outer.includes('brotli');
  if (mayBeBrotli && BROTLI_ENDING.test(fileName)) return 'brotli';
  if (!known && resemblesHeader(head)) return 'tar';
  const named = OTHER_COMPRESSIONS.find(([, , ending]) => ending.test(fileName));
  if (named && outer.length === 0 && [UNKNOWN, `a ${named[0]} file`].includes(kind)) throw notRead(named, path, []);

  const subject = outer.length > 0 ? `what is inside its ${outer.at(-1)} compression` : 'it';
  const hint = kind === UNKNOWN && outer.length === 0 ? ' (brotli is read only from a name that ends in .br)' : '';
  const advice = tool ? `. Unpack that with ${tool}` : '';
  throw new UntarError('not-an-archive', `not a tar archive: ${subject} is ${kind}${hint}${advice}`);
}

function notRead([format, , , command]: (typeof OTHER_COMPRESSIONS)[number], path: string, outer: Compression[]) {
  const [first, ...rest] = [...outer.map((compression) => `${compression} -dc`), command];
  // The line may be pasted into a shell, and whoever uploads an archive chooses its name.
  const file = /^([a-z]:)?[\w./][\w./+-]{0,200}$/i.test(path) && /\.\w+$/.test(path) ? path : 'FILE';
  const pipe = [`${first} ${file}`, ...rest, 'safe-untar -'].join(' | ');
  return new UntarError('unsupported', `it is compressed with ${format}, which is not read. Use a pipe: ${pipe}`);
}

function hasUstarMagic(head: Buffer): boolean {
  return head.toString('latin1').startsWith('ustar', FIELD.magic) && head.includes(0);
}

/** A damaged or cut first header, which the reader will name as such. */
function resemblesHeader(head: Buffer): boolean {
  return hasUstarMagic(head) || (head.length < BLOCK && /^[^\0]+\0+$/.test(head.toString('latin1', 0, FIELD.mode)));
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
  return isText ? 'plain text' : UNKNOWN;
}
