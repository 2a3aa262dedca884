export declare const MAX_PATH_BYTES = 4096;
/** Holds `path`, a name or link target of the entry `name`, to the fixed limits. */
export declare function checkPathLimits(name: string, path: string): void;
interface LimitSettings {
    maxEntries: number;
    maxSize: number;
    maxRatio: number;
}
export declare const NO_LIMITS: LimitSettings;
/** Counts one reading of an archive against `max-entries`, `max-size` and `max-ratio`. */
export declare class LimitCounter {
    #private;
    entries: number;
    constructor({ maxEntries, maxSize, maxRatio }: LimitSettings);
    /** Counts an entry before any of it is read or written. */
    addEntry(path: string, size: number): void;
    /** Counts an entry in the copy of a linked directory. A few links to directories of links can make millions. */
    addCopy(path: string, size: number): void;
    addBytes(path: string, size: number): void;
    /** Counts memory that is held until the archive ends. One short entry can imply 255 directories. */
    addMemory(path: string, bytes: number): void;
    /** Judges the `expanded` bytes that `stored` bytes have given so far. This is what stops endless padding. */
    checkStream(expanded: number, stored: number): void;
}
export {};
