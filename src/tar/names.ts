import { isUtf8 } from 'node:buffer';
import { UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';

// Many short words in these code pages happen to be valid UTF-8 too, for two-byte letters that no such name holds.
const DOUBLE_BYTE = /^(gbk|gb18030|big5|euc-kr|euc-jp)$/;
const UTF8_BY_CHANCE = /^(?=.*[\x80-\xbf\u0100-\u07ff])[\0-\u07ff]*$/s;

/** A `decodeName` that remembers its last result, since a global pax record gives one long name to every entry. */
export function nameDecoder(encoding: string | undefined): (raw: string, isPax: boolean) => string {
  let last = { raw: '', isPax: false, name: '' };
  return (raw, isPax) => {
    if (!/[\x80-\xff]/.test(raw)) return raw;
    if (raw !== last.raw || isPax !== last.isPax) last = { raw, isPax, name: decodeName(raw, encoding, isPax) };
    return last.name;
  };
}

/** Turns a name's bytes, held one to a character, into text. Two names must not become one, so nothing is replaced. */
function decodeName(raw: string, encoding: string | undefined, isPax: boolean): string {
  // One component at a time, so that a directory has the same name whatever is in it.
  const decoded = raw.split('/').map((component) => decodeComponent(component, encoding, isPax));
  if (!decoded.includes(undefined)) return decoded.join('/');
  if (encoding === undefined) throw undecodable(raw, 'is not valid UTF-8. Set name-encoding to its code page');
  throw undecodable(raw, `is neither valid UTF-8 nor valid ${encoding}. Try another name-encoding`);
}

function decodeComponent(raw: string, encoding: string | undefined, isPax: boolean): string | undefined {
  const bytes = Buffer.from(raw, 'latin1');
  const utf8 = isUtf8(bytes) ? bytes.toString() : undefined;
  if (encoding === undefined || (utf8 !== undefined && (isPax || !UTF8_BY_CHANCE.test(utf8)))) return utf8;
  // TextDecoder would take these labels for windows-1252.
  if (encoding === 'latin1' || encoding === 'iso-8859-1') return utf8 ?? raw;
  const decoder = new TextDecoder(encoding, { fatal: true });
  if (utf8 !== undefined && !DOUBLE_BYTE.test(decoder.encoding)) return utf8;
  try {
    // Streaming avoids a shortcut in some Node versions that misreads windows-1252.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return utf8;
  }
}

function undecodable(raw: string, problem: string): UntarError {
  const path = raw.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
  return new UntarError('name-encoding', `the name ${quote(path)} ${problem}, such as latin1, gbk or shift_jis`, {
    path,
  });
}
