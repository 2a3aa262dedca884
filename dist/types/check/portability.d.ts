import type { Entry } from '../entry/entry.js';
import type { LimitCounter } from './limits.js';
type Level = 'names' | 'strict';
/**
 * Throws unless the entry is a file, directory or link whose name is valid on Windows, macOS and Linux. `strict`
 * also requires a ustar header and an ASCII name that fits it.
 */
export declare function checkPortability(entry: Entry, level?: 'off' | Level): void;
/** Makes the check for one archive: `checkPortability`, and no two names that differ only by case or Unicode form. */
export declare function portabilityCheck(level: Level, limits: LimitCounter): (entry: Entry) => void;
export {};
