import type { Entry } from '../entry.js';
import { type UntarError } from '../errors.js';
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
/** Checks a final path, and gives its normal form. */
export declare function safePath(given: string, platform: Platform): SafePath;
/** Checks all that an entry shows by itself, except where a symlink leads: that is for `unsafe-links` to judge. */
export declare function secure(entry: Entry, platform: Platform): CheckedEntry;
/** Whether a symlink's target is outside, going by its text alone. */
export declare function pointsOutside(path: string, target: string, platform: Platform): boolean;
/** For an entry whose name is the destination itself, which only a directory's may be. */
export declare function checkRootEntry({ path, type }: Entry): void;
export declare function checkHardLinkTarget({ path, linkTarget }: Entry, target: string): void;
export declare function unsafeLinkError(path: string, target: string, where?: string): UntarError;
/**
 * Throws if an entry's name or link target is invalid or leads outside. Links that lead outside only by way of
 * other links cannot be told from one entry; `extract` finds those too.
 */
export declare function checkSecurity(entry: Entry, platform?: Platform): void;
