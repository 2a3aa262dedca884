// An entry to its line in the index, and back.
import { isUtf8 } from 'node:buffer';
import type { Entry } from '../entry/entry.ts';
import type { Chunks } from '../stream/chunks.ts';
import type { Placement } from '../tar/entry-builder.ts';
import type { GlobalRecords } from '../tar/metadata.ts';
import { nameDecoder } from '../tar/names.ts';
import { paxText } from '../tar/pax.ts';
import type { EntryRow, RowExtras, StoredName } from './format.ts';

/** Where a file's content lies in the tar. */
export interface FileLocation {
  dataStart: number;
  /** With the holes. */
  size: number;
  /** Of a sparse file: the offset and length of each stored region, in turn. */
  regions?: number[] | undefined;
}

export function locationOf(row: EntryRow): FileLocation {
  const [start, headerLength, , , , size] = row;
  return { dataStart: start + headerLength, size, regions: row[13]?.regions };
}

export type ReadFile = (file: FileLocation) => Chunks;

/** The body of an entry that came from an index. Nothing is read until it is iterated. */
export class IndexedBody implements FileLocation, AsyncIterable<Buffer> {
  /** From the entry's first record to the end of its data's last block. */
  readonly start: number;
  readonly end: number;
  readonly dataStart: number;
  readonly size: number;
  readonly regions: number[] | undefined;
  readonly isAppleDouble: boolean;
  /** Of the content, if the index has that. */
  readonly sha256: string | undefined;
  readonly globals: GlobalRecords;
  readonly #read: ReadFile | undefined;

  constructor(row: EntryRow, globals: GlobalRecords, read: ReadFile | undefined) {
    const [start, headerLength, dataLength, , , size] = row;
    const extras = row[13];
    this.start = start;
    this.dataStart = start + headerLength;
    this.end = this.dataStart + dataLength;
    this.size = size;
    this.regions = extras?.regions;
    this.isAppleDouble = extras?.appleDouble === true;
    this.sha256 = extras?.sha256;
    this.globals = globals;
    this.#read = read;
  }

  [Symbol.asyncIterator](): AsyncIterator<Buffer> {
    if (!this.#read) throw new Error('this entry was listed without its archive');
    return this.#read(this)[Symbol.asyncIterator]();
  }
}

export interface IndexedEntry extends Entry {
  body: IndexedBody;
}

export function rowOf(entry: Entry, placement: Placement, isAppleDouble: boolean): EntryRow {
  const { type, size, mode, mtime, format, uid, gid, uname, gname, deviceMajor, deviceMinor } = entry;
  const { start, dataStart, end, regions, globals, localRecords } = placement;
  const path = nameOf(placement.rawPath);
  const lengths = [dataStart - start, end - dataStart] as const;
  const row: EntryRow = [start, ...lengths, type, path, size, mode, mtime.getTime(), format, uid, gid, uname, gname];
  const extras: RowExtras = {};
  if (entry.linkTarget !== undefined) extras.linkTarget = nameOf(placement.rawLinkTarget);
  if (deviceMajor || deviceMinor) extras.device = [deviceMajor, deviceMinor];
  if (localRecords.size > 0) extras.pax = globals.raw.size === 0 ? entry.pax : paxText(localRecords);
  if (regions) extras.regions = regions;
  if (isAppleDouble) extras.appleDouble = true;
  if (Object.keys(extras).length > 0) row.push(extras);
  return row;
}

/** Names are stored undecoded, so that one index serves any `name-encoding`. */
function nameOf(raw: string): StoredName {
  if (!/[\x80-\xff]/.test(raw)) return raw;
  const bytes = Buffer.from(raw, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : { bytes: bytes.toString('base64') };
}

export function entryMaker(nameEncoding: string | undefined, read: ReadFile | undefined) {
  const decode = nameDecoder(nameEncoding);
  const textOf = (name: StoredName, isPax: boolean) => {
    if (typeof name === 'string' && nameEncoding === undefined) return name;
    const bytes = typeof name === 'string' ? Buffer.from(name) : Buffer.from(name.bytes, 'base64');
    return decode(bytes.toString('latin1'), isPax);
  };
  return (row: EntryRow, globals: GlobalRecords): IndexedEntry => {
    const [, , , type, path, size, mode, mtime, format, uid, gid, uname, gname, extras] = row;
    return {
      path: textOf(path, format === 'pax'),
      type,
      size,
      mode,
      mtime: new Date(mtime),
      linkTarget: extras?.linkTarget === undefined ? undefined : textOf(extras.linkTarget, format === 'pax'),
      uid,
      gid,
      uname,
      gname,
      deviceMajor: extras?.device?.[0] ?? 0,
      deviceMinor: extras?.device?.[1] ?? 0,
      format,
      pax: extras?.pax ? { ...globals.text, ...extras.pax } : globals.text,
      body: new IndexedBody(row, globals, read),
    };
  };
}
