import { UntarError } from '../report/errors.ts';

/** Keys and values hold one character for each byte, because names need not be UTF-8. */
export type PaxRecords = ReadonlyMap<string, string>;

export const NO_RECORDS: PaxRecords = new Map();

const NEWLINE = 10;

/** Parses `<length> <key>=<value>\n` records. Any that is malformed is an error: it may have held a name or a size. */
export function parsePax(data: Buffer): PaxRecords {
  const text = data.toString('latin1');
  const records = new Map<string, string>();
  const regions: string[] = [];
  // A key cannot begin with a space, or a run of spaces could be split between the two in every possible way.
  const head = /(\d{1,8}) +([^ =\0][^=\0]*)=/y;
  // Some writers count the padding as part of the data.
  for (let start = 0; start < data.length && !(data[start] === 0 && /^\0*$/.test(text.slice(start))); ) {
    head.lastIndex = start;
    const [, length, rawKey] = head.exec(text) ?? [];
    const end = start + Number(length);
    if (rawKey === undefined || end <= head.lastIndex || data[end - 1] !== NEWLINE) {
      throw new UntarError('corrupt', 'a pax header holds a malformed record');
    }
    // Not slices of `text`, each of which would keep all of it in memory.
    const key = data.toString('latin1', head.lastIndex - 1 - rawKey.length, head.lastIndex - 1);
    const value = data.toString('latin1', head.lastIndex, end - 1);
    // GNU's sparse format 0.0 repeats two keys. Joined, they are the map of format 0.1.
    if (key === (regions.length % 2 ? 'GNU.sparse.numbytes' : 'GNU.sparse.offset')) regions.push(value);
    else records.set(key, value);
    start = end;
  }
  if (regions.length > 0) records.set('GNU.sparse.map', regions.join(','));
  return records;
}

/** A count or size. NaN unless it is all digits, and exact. */
export function paxInteger(value: string): number {
  return /^\d{1,40}$/.test(value) && Number.isSafeInteger(Number(value)) ? Number(value) : Number.NaN;
}

/** The records as text, for `Entry.pax`. */
export function paxText(records: PaxRecords): Record<string, string> {
  const utf8 = (bytes: string) => (/[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes);
  return Object.fromEntries(Array.from(records, ([key, value]) => [utf8(key), utf8(value)]));
}
