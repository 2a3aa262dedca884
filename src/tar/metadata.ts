import { UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { NO_RECORDS, type PaxRecords, parsePax, paxText } from './pax.ts';

export const MAX_METADATA_BYTES = 4 * 1024 * 1024;

// Real archives have at most four such headers before an entry, and a handful of global records.
const MAX_IN_A_ROW = 256;
const MAX_GLOBAL_RECORDS = 256;

// Past the limit on a path whatever its spelling. Refused here, since one global name is given to every entry.
const MAX_RAW_NAME_LENGTH = 8192;

/** The global pax records in force at some place in a tar. */
export class GlobalRecords {
  static readonly NONE = new GlobalRecords(NO_RECORDS, {}, 0);

  readonly raw: PaxRecords;
  readonly text: Readonly<Record<string, string>>;
  readonly #bytes: number;

  private constructor(raw: PaxRecords, text: Record<string, string>, bytes: number) {
    this.raw = raw;
    this.text = Object.freeze(text);
    this.#bytes = bytes;
  }

  /** Decodes only the new records. Every entry shares the values, so a large one costs its size once. */
  with(records: PaxRecords): GlobalRecords {
    const raw = new Map(this.raw);
    let bytes = this.#bytes;
    for (const [key, value] of records) {
      const replaced = raw.get(key);
      bytes += value.length + (replaced === undefined ? key.length : -replaced.length);
      raw.set(key, value);
    }
    if (raw.size > MAX_GLOBAL_RECORDS || bytes > MAX_METADATA_BYTES) {
      throw limitError(`the global pax records pass the fixed limit of ${MAX_GLOBAL_RECORDS} keys or 4 MiB`);
    }
    return new GlobalRecords(raw, { ...this.text, ...paxText(records) }, bytes);
  }
}

/** Gathers what the records in front of an entry say about it: pax records and GNU long names. */
export class Metadata {
  globals: GlobalRecords;

  #local = NO_RECORDS;
  #longName: string | undefined;
  #longLink: string | undefined;
  #inARow = 0;

  constructor(globals = GlobalRecords.NONE) {
    this.globals = globals;
  }

  /** Pax local and global, Solaris pax and ACL, GNU long name, long link and volume label. */
  static handles(flag: string): boolean {
    return 'xgXALKV'.includes(flag);
  }

  /** Refuses a record by its header, before its data is gathered. */
  checkLimits(size: number): void {
    if (size > MAX_METADATA_BYTES) throw limitError('a metadata record is larger than the fixed limit of 4 MiB');
    if (++this.#inARow > MAX_IN_A_ROW) throw limitError(`more than ${MAX_IN_A_ROW} metadata records come in a row`);
  }

  add(flag: string, data: Buffer): void {
    if (flag === 'L') this.#longName = untilNul(data);
    else if (flag === 'K') this.#longLink = untilNul(data);
    else if (flag === 'x' || flag === 'X') this.#local = parsePax(data);
    else if (flag === 'g') this.globals = this.globals.with(parsePax(data));
    const names = [this.name, this.linkTarget, this.globals.raw.get('path'), this.globals.raw.get('linkpath')];
    const overlong = names.find((name) => name !== undefined && name.length > MAX_RAW_NAME_LENGTH);
    if (overlong) throw limitError(`the path ${quote(overlong)} is longer than the fixed limit of 4,096 bytes`);
  }

  /** A pax value. An empty one cancels the record, as POSIX says. */
  get(key: string): string | undefined {
    // Most entries have no records. This saves a dry run of tiny files 1% of its instructions.
    if (this.#local.size + this.globals.raw.size === 0) return undefined;
    return (this.#local.get(key) ?? this.globals.raw.get(key)) || undefined;
  }

  get local(): PaxRecords {
    return this.#local;
  }

  get name(): string | undefined {
    return this.#local.get('GNU.sparse.name') || (this.get('path') ?? this.#longName);
  }

  get linkTarget(): string | undefined {
    return this.get('linkpath') ?? this.#longLink;
  }

  get text(): Readonly<Record<string, string>> {
    return this.#local.size === 0 ? this.globals.text : { ...this.globals.text, ...paxText(this.#local) };
  }

  /** The format that these records make of the entry, if there are any. */
  get format(): 'pax' | 'gnu' | undefined {
    if (this.#local !== NO_RECORDS || this.globals.raw.size > 0) return 'pax';
    return (this.#longName ?? this.#longLink) === undefined ? undefined : 'gnu';
  }

  /** Whether something was said about an entry that has not come. */
  get awaitsEntry(): boolean {
    return this.#local.size > 0 || (this.#longName ?? this.#longLink) !== undefined;
  }

  /** Forgets all but the global records. */
  clear(): void {
    this.#local = NO_RECORDS;
    this.#longName = this.#longLink = undefined;
    this.#inARow = 0;
  }
}

function untilNul(data: Buffer): string {
  const end = data.indexOf(0);
  return data.toString('latin1', 0, end < 0 ? data.length : end);
}

function limitError(problem: string): UntarError {
  return new UntarError('limit-exceeded', problem);
}
