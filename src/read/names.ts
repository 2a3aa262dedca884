import { isUtf8 } from 'node:buffer';
import { UntarError } from '../errors.ts';
import { quote } from '../text.ts';

/** Turns a name's bytes, held one to a character, into text. Never guesses: two names must not become one. */
export function decodeName(raw: string, encoding: string | undefined): string {
  if (!/[\x80-\xff]/.test(raw)) return raw;
  const bytes = Buffer.from(raw, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  // TextDecoder would take these labels for windows-1252.
  if (encoding === 'latin1' || encoding === 'iso-8859-1') return raw;
  if (encoding === undefined) throw undecodable(raw, 'is not valid UTF-8. Set name-encoding to its code page');
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Streaming avoids a shortcut in some Node versions that misreads windows-1252.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw undecodable(raw, `is neither valid UTF-8 nor valid ${encoding}. Try another name-encoding`);
  }
}

function undecodable(raw: string, problem: string): UntarError {
  const path = raw.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
  return new UntarError('name-encoding', `the name ${quote(path)} ${problem}, such as latin1, gbk or shift_jis`, {
    path,
  });
}
