export declare const ENTRY_TYPES: readonly ['file', 'directory', 'symlink', 'hardlink', 'character-device', 'block-device', 'fifo'];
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
/** A file that holds `content`, with mode 644 and the present time unless `fields` says otherwise. */
export declare function fileEntry(path: string, content?: string | Uint8Array, fields?: Partial<Entry>): Entry;
/** A directory, with mode 755. */
export declare function directoryEntry(path: string, fields?: Partial<Entry>): Entry;
/** A symlink to `target`, with mode 777. */
export declare function symlinkEntry(path: string, target: string, fields?: Partial<Entry>): Entry;
