import { ArchiveBody } from '../entry/body.ts';
import type { Entry, EntryType, HeaderFormat } from '../entry/entry.ts';
import { paxDate } from '../entry/time.ts';
import { entryError, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { isAllZeros } from '../stream/chunks.ts';
import {
  BLOCK,
  checksumKind,
  FIELD,
  magicFormat,
  nameEndsWithSlash,
  readNumber,
  rewriteAsData,
} from './header-block.ts';
import { type GlobalRecords, Metadata } from './metadata.ts';
import { nameDecoder } from './names.ts';
import { type PaxRecords, paxInteger } from './pax.ts';
import { OldSparseMap, paxSparseLayout, type SparseLayout } from './sparse.ts';
import type { Header, RecordHandler } from './tar-stream-adapter.ts';

/** Where and how an entry is stored in the tar. */
export interface Placement {
  /** Where its first record begins, be that its header, a long name or pax records. */
  start: number;
  /** Where its data begins. */
  dataStart: number;
  /** Where the next entry may begin. */
  end: number;
  /** Of a sparse file: the offset and length of each stored region, in turn. */
  regions: number[] | undefined;
  /** Before decoding, one character for each byte. */
  rawPath: string;
  rawLinkTarget: string;
  globals: GlobalRecords;
  localRecords: PaxRecords;
}

/** An entry whose body is as stored: a sparse one has yet to get its holes. */
export interface StoredEntry extends Placement {
  entry: Entry;
  body: ArchiveBody;
  sparse: SparseLayout | undefined;
}

interface BuilderOptions {
  nameEncoding: string | undefined;
  globals: GlobalRecords | undefined;
  warn: Warn;
  readMore: () => Promise<void>;
}

const TYPES: Record<string, EntryType> = {
  '\0': 'file',
  0: 'file',
  1: 'hardlink',
  2: 'symlink',
  3: 'character-device',
  4: 'block-device',
  5: 'directory',
  6: 'fifo',
  7: 'file',
  // GNU: a directory with a list of its content, and a sparse file.
  D: 'directory',
  S: 'file',
};

/** Makes entries of the records that tar-stream parses. All knowledge of tar's dialects is applied here. */
export class EntryBuilder implements RecordHandler {
  /** Entries whose headers are parsed, for the reader to take. */
  readonly queue: StoredEntry[] = [];
  /** The last entry's name, to say where damage is. */
  lastPath: string | undefined;

  readonly #metadata: Metadata;
  readonly #options: BuilderOptions;
  readonly #decodePath;
  readonly #decodeLink;
  #entryStart: number | undefined;
  // The current record.
  #dataStart = 0;
  #flag = '';
  #type: EntryType | 'metadata' = 'metadata';
  #format: HeaderFormat = 'v7';
  #seconds = 0;
  #body: ArchiveBody | undefined;
  #chunks: Buffer[] = [];
  #oldSparse: { map: OldSparseMap; header: Buffer; size: number } | undefined;

  constructor(options: BuilderOptions) {
    this.#options = options;
    this.#metadata = new Metadata(options.globals);
    this.#decodePath = nameDecoder(options.nameEncoding);
    this.#decodeLink = nameDecoder(options.nameEncoding);
  }

  /** Whether the records so far describe an entry that has not come. */
  get awaitsEntry(): boolean {
    return this.#metadata.awaitsEntry || this.#oldSparse !== undefined;
  }

  /** Whether the current record is a file's. */
  get inFile(): boolean {
    return this.#type === 'file';
  }

  inspect(block: Buffer, offset: number): number | 'skip' | 'end' {
    this.#entryStart ??= offset;
    this.#dataStart = offset + BLOCK;
    if (this.#oldSparse) {
      this.#oldSparse.map.extend(block);
      return this.#afterSparseBlock(block, this.#oldSparse);
    }
    const checksum = checksumKind(block);
    if (!checksum) {
      if (!isAllZeros(block)) throw this.#damaged(offset, 'has a wrong checksum');
      if (this.awaitsEntry) throw this.#damaged(offset, 'is blank, though its long name or pax records are there');
      this.#entryStart = undefined;
      return 'end';
    }
    this.#flag = String.fromCharCode(block[FIELD.flag] as number);
    this.#format = magicFormat(block);
    this.#type = this.#typeOf(block);
    this.#seconds = readNumber(block, FIELD.mtime, 12);
    const declared = readNumber(block, FIELD.size, 12);
    const size = this.#dataSize(declared);
    if (!(size >= 0 && declared >= 0)) throw this.#damaged(offset, 'has a size that is not a valid number');

    if (this.#type === 'metadata') this.#metadata.checkLimits(size);
    else if (Number.isNaN(readNumber(block, FIELD.mode, 8))) throw this.#damaged(offset, 'has an invalid mode');
    if (this.#flag === 'S' && this.#format === 'gnu') {
      this.#oldSparse = { map: new OldSparseMap(block), header: Buffer.from(block), size };
      return this.#afterSparseBlock(block, this.#oldSparse);
    }
    // Shown as plain data, a metadata record reaches us raw and tar-stream applies none of its own readings.
    if (this.#flag > '7' || size !== declared || checksum === 'signed') rewriteAsData(block, size);
    return size;
  }

  #typeOf(block: Buffer): EntryType | 'metadata' {
    if (Metadata.handles(this.#flag)) return 'metadata';
    const type = TYPES[this.#flag] ?? 'file';
    // V7 had no flag for a directory, only a slash at the end of the name.
    if (type === 'file' && (this.#metadata.name?.endsWith('/') ?? nameEndsWithSlash(block))) return 'directory';
    return type;
  }

  #dataSize(declared: number): number {
    if (this.#type === 'metadata') return declared;
    // Some writers give a link or a directory its size on disk. No data follows all the same.
    if (this.#type !== 'file' && this.#flag !== 'D') return 0;
    const override = this.#metadata.get('size');
    return override === undefined ? declared : paxInteger(override);
  }

  /** tar-stream knows no extension blocks, so the header moves to the last of them, right before the data. */
  #afterSparseBlock(block: Buffer, sparse: { map: OldSparseMap; header: Buffer; size: number }): number | 'skip' {
    if (sparse.map.continues) return 'skip';
    sparse.header.copy(block);
    rewriteAsData(block, sparse.size);
    return sparse.size;
  }

  begin(header: Header): void {
    if (this.#type === 'metadata') return;
    const rawPath = this.#metadata.name ?? header.name;
    const rawLinkTarget = this.#metadata.linkTarget ?? header.linkname ?? '';
    const path = this.#decodePath(rawPath, this.#metadata.format === 'pax');
    this.lastPath = path;
    this.#checkFlag(path);
    const body = new ArchiveBody(path, this.#type === 'file' ? header.size : 0, this.#options.readMore);
    const entry = this.#entryOf(header, path, rawLinkTarget, this.#type, body);
    const sparse = this.#oldSparse?.map ?? paxSparseLayout(path, this.#metadata.local);
    this.queue.push({
      entry,
      body,
      sparse: this.#type === 'file' ? sparse : undefined,
      start: this.#entryStart as number,
      dataStart: this.#dataStart,
      end: this.#dataStart + Math.ceil(header.size / BLOCK) * BLOCK,
      regions: undefined,
      rawPath,
      rawLinkTarget,
      globals: this.#metadata.globals,
      localRecords: this.#metadata.local,
    });
    this.#body = this.#type === 'file' ? body : undefined;
    this.#oldSparse = this.#entryStart = undefined;
    this.#metadata.clear();
  }

  data(chunk: Buffer): void {
    // A copy, since a record may span several chunks.
    if (this.#type === 'metadata') this.#chunks.push(Buffer.from(chunk));
    else this.#body?.add(chunk);
  }

  end(): boolean {
    if (this.#type !== 'metadata') return true;
    this.#metadata.add(this.#flag, Buffer.concat(this.#chunks));
    this.#chunks = [];
    return false;
  }

  #checkFlag(path: string): void {
    const flag = this.#flag;
    if (flag === 'M' || this.#metadata.get('GNU.volume.filename')) {
      throw entryError('unsupported', path, 'continues from another part of a multi-volume archive');
    }
    if (flag === 'I') throw entryError('unsupported', path, 'is a star entry that has no content, only an inode');
    if (flag === 'S' && !this.#oldSparse) throw entryError('unsupported', path, "is in star's own sparse format");
    if (!TYPES[flag]) {
      const message = `${quote(path)} has the unknown type ${quote(flag)}, and is taken as a file, as POSIX says`;
      this.#options.warn({ code: 'unknown-type', message, path });
    }
  }

  #entryOf(header: Header, path: string, linkTarget: string, type: EntryType, body: ArchiveBody): Entry {
    const metadata = this.#metadata;
    const pax = metadata.text;
    const isLink = type === 'symlink' || type === 'hardlink';
    // Past the link name, a V7 header holds whatever was in the writer's memory.
    const extended = this.#format !== 'v7';
    return {
      path,
      type,
      size: type === 'file' ? header.size : 0,
      mode: header.mode & 0o7777,
      mtime: this.#mtimeOf(path),
      linkTarget: isLink ? this.#decodeLink(linkTarget, metadata.format === 'pax') : undefined,
      uid: (pax.uid ? paxInteger(pax.uid) : header.uid) || 0,
      gid: (pax.gid ? paxInteger(pax.gid) : header.gid) || 0,
      uname: pax.uname || (extended ? header.uname : ''),
      gname: pax.gname || (extended ? header.gname : ''),
      deviceMajor: (extended && header.devmajor) || 0,
      deviceMinor: (extended && header.devminor) || 0,
      format: metadata.format ?? this.#format,
      pax,
      body,
    };
  }

  #mtimeOf(path: string): Date {
    const record = this.#metadata.get('mtime');
    const inHeader = new Date(this.#seconds * 1000);
    const mtime = record === undefined ? inHeader : paxDate(record);
    if (mtime && !Number.isNaN(mtime.getTime())) return mtime;
    this.#options.warn({ code: 'invalid-metadata', message: `${quote(path)} has a time that cannot be read`, path });
    return new Date(inHeader.getTime() || 0);
  }

  #damaged(offset: number, problem: string): UntarError {
    const after = this.lastPath === undefined ? '' : `, after ${quote(this.lastPath)},`;
    return new UntarError('corrupt', `the header at byte ${offset}${after} ${problem}`);
  }
}
