import { nearest, quote } from '../report/text.ts';

/** Turns a value, typed by a person or passed by a program, into a setting. Throws what it expected instead. */
export interface Kind<T> {
  /** How a front collects it: a flag without a value, a repeatable flag, or a single value. */
  readonly shape: 'boolean' | 'list' | 'single';
  /** What help text shows in place of the value. */
  readonly placeholder: string;
  parse(value: unknown): T;
}

export function single<T>(placeholder: string, parse: (text: string) => T): Kind<T> {
  return { shape: 'single', placeholder, parse: (value) => parse(scalar(value)) };
}

function scalar(value: unknown): string {
  if (typeof value === 'object' || typeof value === 'function') throw new Error('expected a single value');
  // trim() takes a byte-order mark too.
  const trimmed = String(value).trim();
  if (/[\r\n\0]/.test(trimmed)) throw new Error('expected a single line');
  return trimmed;
}

/** The items of a list: one a line, in a string or in each string of an array. */
export function lines(value: unknown): string[] {
  return [value].flat().flatMap((item) => {
    if (typeof item !== 'string') throw new Error('expected text, or an array of text');
    return item
      .split(/[\r\n]/)
      .map((line) => line.trim())
      .filter(Boolean);
  });
}

export function list<T>(placeholder: string, parse: (line: string) => T): Kind<T[]> {
  return { shape: 'list', placeholder, parse: (value) => lines(value).map(parse) };
}

export function text(placeholder: string, parse = (value: string) => value): Kind<string> {
  return single(placeholder, parse);
}

export function keyword<const T extends string>(...words: T[]): Kind<T> {
  const fold = (word: string) => word.toLowerCase().replaceAll('-', '_');
  return single(words.length > 4 ? 'name' : words.join('|'), (value) => {
    const word = words.find((candidate) => fold(candidate) === fold(value));
    if (word) return word;
    const near = nearest(value, words);
    throw new Error(`expected one of ${words.join(', ')}${near ? `. Did you mean ${near}?` : ''}`);
  });
}

export const boolean: Kind<boolean> = {
  shape: 'boolean',
  placeholder: '',
  parse(value) {
    if (/^(true|yes|on|1)$/i.test(scalar(value))) return true;
    if (/^(false|no|off|0)$/i.test(scalar(value))) return false;
    throw new Error('expected true or false');
  },
};

/** Drops the marks between groups of three digits. `1,5` stays as it is, and is then refused as ambiguous. */
function ungrouped(value: string): string {
  return value.replace(/^[1-9]\d{0,2}([,_\s']\d{3})+(?!\d)/, (digits) => digits.replace(/\D/g, ''));
}

export function wholeNumber(least: number): Kind<number> {
  return single('number', (value) => {
    const number = /^\d+$/.test(ungrouped(value)) ? Number(ungrouped(value)) : Number.NaN;
    if (!Number.isSafeInteger(number) || number < least) throw new Error(`expected a whole number, ${least} or more`);
    return number;
  });
}

export const ratio = single('number', (value) => {
  if (!/^\d+(\.\d+)?$/.test(ungrouped(value))) throw new Error('expected a number, such as 200');
  return Number(ungrouped(value));
});

// By hand because the `bytes` package reads GB as GiB, and makes a number of any text that starts with one.
export const byteSize = single('size', (value) => {
  const [, number, prefix = '', unit = ''] =
    /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])(ib?|b)?|b|bytes?)?$/i.exec(ungrouped(value)) ?? [];
  const bytes = Number(number) * (unit.toLowerCase() === 'b' ? 1000 : 1024) ** ' kmgtp'.indexOf(prefix.toLowerCase());
  if (Number.isNaN(bytes) || (bytes > 0 && bytes < 1)) throw new Error('expected a size, such as 500MB or 10 GiB');
  return Math.round(bytes);
});

export const digest = single('digest', (value) => {
  // A whole line of sha256sum's output is taken too.
  const hex = /^(?:sha-?256\s*[:=]\s*)?([0-9a-f]{64})(?:\s+\S.*)?$/i.exec(value)?.[1];
  if (!hex) throw new Error('expected 64 hexadecimal digits. A SHA-512, or a list of checksums, belongs in checksum');
  return hex.toLowerCase();
});

export const encoding = single('encoding', (value) => {
  // Python and iconv name these code pages in ways that the WHATWG list lacks.
  const aliases: Record<string, string> = { 'latin-1': 'latin1', cp932: 'shift_jis', cp936: 'gbk', cp949: 'euc-kr' };
  const label = aliases[value.toLowerCase()] ?? value.toLowerCase();
  try {
    if (!new TextDecoder(label).encoding.startsWith('utf-16')) return label;
  } catch {}
  throw new Error('expected an encoding of file names, such as latin1, windows-1251, gbk or shift_jis');
});

/** S3 object tags: `key=value` lines, or an object. */
export const tags: Kind<Record<string, string>> = {
  shape: 'list',
  placeholder: 'key=value',
  parse(value) {
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
    const pairs = isObject ? Object.entries(value).map(([key, item]) => [key, scalar(item)]) : lines(value).map(tag);
    if (pairs.length > 10) throw new Error('S3 takes at most 10 tags');
    for (const [key = '', item = ''] of pairs) {
      if (!key || key.length > 128 || item.length > 256 || /[^\p{L}\p{Z}\p{N}_.:/=+@-]/u.test(key + item)) {
        const rule = 'up to 128 and 256 letters, digits, spaces and _.:/=+-@';
        throw new Error(
          `S3 refuses ${quote(`${key}=${item}`)}: give one tag a line, with a key and a value of ${rule}`,
        );
      }
    }
    return Object.fromEntries(pairs);
  },
};

function tag(line: string): string[] {
  const equals = line.indexOf('=');
  if (equals < 0) throw new Error(`expected key=value, not ${quote(line)}`);
  return [line.slice(0, equals).trim(), line.slice(equals + 1).trim()];
}

/** HTTP headers: `Name: value` lines, an object, or pairs as `Headers` gives them. They are secrets, so none is quoted. */
export const requestHeaders: Kind<Record<string, string>> = {
  shape: 'list',
  placeholder: 'Name: value',
  parse(value) {
    const headers = new Map<string, string>();
    for (const [given, text] of headerPairs(value)) {
      if (typeof text !== 'string') throw new Error('expected text as the value of each header');
      const name = String(given).trim().toLowerCase();
      // RFC 9110, 5.3, and RFC 6265, 5.4.
      const values = [headers.get(name) ?? [], text.trim()].flat();
      headers.set(name, values.join(name === 'cookie' ? '; ' : ', '));
    }
    return Object.fromEntries(headers);
  },
};

function headerPairs(value: unknown): Iterable<unknown[]> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) {
    return Symbol.iterator in value ? (value as Iterable<unknown[]>) : Object.entries(value);
  }
  return lines(value).map((line, index) => {
    const colon = line.indexOf(':');
    if (colon < 1) throw new Error(`line ${index + 1} is not of the form "Name: value"`);
    return [line.slice(0, colon), line.slice(colon + 1)];
  });
}
