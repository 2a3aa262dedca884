import { bodyOf } from './body.ts';

export const ENTRY_TYPES = [
  'file',
  'directory',
  'symlink',
  'hardlink',
  'character-device',
  'block-device',
  'fifo',
] as const;

export type EntryType = (typeof ENTRY_TYPES)[number];

export type HeaderFormat = 'v7' | 'ustar' | 'gnu' | 'pax';

/** One member of an archive, with its long names, pax records and sparse map already applied. */
export interface Entry {
  /** The name, with `/` between its components. From `readEntries` it is as archived, and not yet checked. */
  path: string;
  type: EntryType;
  /** The length of `body`, the holes of a sparse file included. */
  size: number;
  /** Permission bits, such as `0o644`. */
  mode: number;
  mtime: Date;
  /** What a symlink or a hard link names. */
  linkTarget?: string | undefined;
  uid: number;
  gid: number;
  uname: string;
  gname: string;
  deviceMajor: number;
  deviceMinor: number;
  format: HeaderFormat;
  /** The pax records in force, global ones included. */
  pax: Readonly<Record<string, string>>;
  /** The content. It can be read once, and only until the next entry is asked for. */
  body: AsyncIterable<Uint8Array>;
}

/**
 * Entries in order, in batches that need no waiting. Each batch is read to its end before the next is asked for.
 * @internal
 */
export type Batches = AsyncIterable<Iterable<Entry>>;

function build(fields: Pick<Entry, 'path' | 'type' | 'mode'> & Partial<Entry>): Entry {
  const owner = { uid: 0, gid: 0, uname: '', gname: '' };
  const rest = { deviceMajor: 0, deviceMinor: 0, format: 'ustar', pax: {} } as const;
  return { size: 0, mtime: new Date(), ...owner, ...rest, body: bodyOf(), ...fields };
}

/** A file that holds `content`, with mode 644 and the present time unless `fields` says otherwise. */
export function fileEntry(path: string, content: string | Uint8Array = '', fields: Partial<Entry> = {}): Entry {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  return build({ mode: 0o644, ...fields, path, type: 'file', size: bytes.length, body: bodyOf(bytes) });
}

/** A directory, with mode 755. */
export function directoryEntry(path: string, fields: Partial<Entry> = {}): Entry {
  return build({ mode: 0o755, ...fields, path, type: 'directory' });
}

/** A symlink to `target`, with mode 777. */
export function symlinkEntry(path: string, target: string, fields: Partial<Entry> = {}): Entry {
  return build({ mode: 0o777, ...fields, path, type: 'symlink', linkTarget: target });
}
