import type { Entry } from '../entry/entry.js';
/** Makes the check for one archive: every entry lies in the same top directory, which matches `topDirectory`. */
export declare function tarbombCheck(topDirectory: string): (entry: Entry) => void;
/** Throws unless the entry lies in a top directory that matches `topDirectory`, a name or a glob. */
export declare function checkTarbomb(entry: Entry, topDirectory?: string): void;
