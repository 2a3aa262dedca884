export declare const MAX_METADATA_BYTES: number;
/** Holds `path`, a name or link target of the entry `name`, to the fixed limits. */
export declare function checkPathLimits(name: string, path: string): void;
interface LimitSettings {
    maxEntries: number;
    maxSize: number;
    maxRatio: number;
}
/** Counts one reading of an archive against `max-entries`, `max-size` and `max-ratio`. */
export declare class Limits {
    #private;
    entries: number;
    constructor({ maxEntries, maxSize, maxRatio }: LimitSettings);
    /** Counts an entry, or a copy made for a link, before any of it is read or written. */
    addEntry(path: string, size: number): void;
    addBytes(path: string, size: number): void;
    /** Counts memory that the index of paths takes. One short entry can imply 255 directories. */
    addToIndex(path: string, bytes: number): void;
    /** Judges the `expanded` bytes that `stored` bytes have given so far. This is what stops endless padding. */
    checkStream(expanded: number, stored: number): void;
}
export {};
