import type { Entry } from '../entry/entry.js';
import type { Settings } from '../options/options.js';
import { type UntarError } from '../report/errors.js';
import { type Platform } from './platform-names.js';
export type { Platform };
declare const safe: unique symbol;
/** A normalised, relative path that stays inside the destination. Targets take no other. */
export type SafePath = string & {
    readonly [safe]: true;
};
export interface CheckedEntry extends Entry {
    path: SafePath;
}
/** How the names of staging directories begin. One that came from an archive could pose as a killed run's. */
export declare const STAGING_PREFIX = ".safe-untar-";
/** Checks every entry, selected or not, once its name is normalised. */
export declare function checkArchivedName(entry: Entry, archived: Entry, absolutePaths: Settings['absolutePaths']): void;
/** Checks a selected entry before it is remapped: `strip-components` must not hide a leading `..`. */
export declare function checkContained(entry: Entry, archived: Entry, absolutePaths: Settings['absolutePaths']): void;
/** Checks a final path, and gives its normal form. */
export declare function safePath(given: string, platform: Platform): SafePath;
/** Checks all that an entry shows by itself, except where a symlink leads: that is for `unsafe-links` to judge. */
export declare function secure(entry: Entry, platform: Platform): CheckedEntry;
/** Whether a symlink's target is outside, going by its text alone. */
export declare function pointsOutside(path: string, target: string, platform: Platform): boolean;
export declare function unsafeLinkError(path: string, target: string, where?: string): UntarError;
/**
 * Throws if an entry's name or link target is invalid or leads outside. Links that lead outside only by way of
 * other links cannot be told from one entry; `extract` finds those too. Nor can it be told whether `app~1.js` is the
 * alias of another file on Windows, so such a name is refused here, while `extract` looks.
 */
export declare function checkSecurity(entry: Entry, platform?: Platform): void;
