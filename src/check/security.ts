import type { Entry } from '../entry/entry.ts';
import { childOf, climbs, hasRoot, isAbsolute, normalise, parentOf } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';
import { BACKSLASH_ADVICE } from '../options/rename-rule.ts';
import { type ErrorCode, entryError, invalidOption, type UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { checkPathLimits } from './limits.ts';
import { HOST_PLATFORM, nameProblem, PLATFORMS, type Platform, possibleNameProblem } from './platform-names.ts';

export type { Platform };

declare const safe: unique symbol;

/** A normalised, relative path that stays inside the destination. Targets take no other. */
export type SafePath = string & { readonly [safe]: true };

export interface CheckedEntry extends Entry {
  path: SafePath;
}

/** How the names of staging directories begin. One that came from an archive could pose as a killed run's. */
export const STAGING_PREFIX = '.safe-untar-';

const STAGING_NAME = /(^|\/)\.safe-untar-[0-9a-f]{8}-/i;
// NUL ends a name for the system, and half a surrogate pair would be written as U+FFFD.
const UNWRITABLE = /\0|\p{Surrogate}/u;

const RENAME_OR_EXCLUDE = 'Change it with rename, or leave it out with exclude';
const EXCLUDE = 'Leave it out with exclude to get the rest';

/** Checks every entry, selected or not, once its name is normalised. */
export function checkArchivedName(entry: Entry, archived: Entry, absolutePaths: Settings['absolutePaths']): void {
  checkPathLimits(archived.path, entry.path);
  if (absolutePaths === 'reject' && hasRoot(archived.path)) throw absoluteName(archived, 'is an absolute name');
  if (entry.path === '') checkRootEntry(archived);
}

/** Checks a selected entry before it is remapped: `strip-components` must not hide a leading `..`. */
export function checkContained(entry: Entry, archived: Entry, absolutePaths: Settings['absolutePaths']): void {
  if (climbs(entry.path)) throw entryError('unsafe-path', archived.path, `leads out of the destination. ${EXCLUDE}`);
  if (entry.type !== 'hardlink') return;
  const { linkTarget = '' } = archived;
  checkPathLimits(archived.path, entry.linkTarget ?? '');
  if (absolutePaths === 'reject' && hasRoot(linkTarget)) {
    throw absoluteName(archived, `links to the absolute name ${quote(linkTarget)}`);
  }
  checkHardLinkTarget(archived, entry.linkTarget ?? '');
}

function absoluteName({ path }: Entry, problem: string): UntarError {
  return entryError('absolute-file-name', path, `${problem}. Set absolute-paths to strip to drop its root`);
}

/** Checks a final path, and gives its normal form. */
export function safePath(given: string, platform: Platform): SafePath {
  const path = normalise(given);
  checkPathLimits(given, path);
  const refuse = (code: ErrorCode, problem: string, advice = RENAME_OR_EXCLUDE) =>
    entryError(code, given, `${problem}. ${advice}`);
  if (UNWRITABLE.test(given)) throw refuse('invalid-file-name', 'holds a NUL or a broken character');
  if (isAbsolute(given) || isAbsolute(path)) throw refuse('absolute-file-name', 'is an absolute name');
  if (climbs(path)) throw refuse('unsafe-path', 'leads out of the destination');
  if (STAGING_NAME.test(path)) throw refuse('invalid-file-name', 'is named like a staging directory');
  // Linux has no special names, and how long a name may be is up to the file system.
  const problem = platform === 'linux' || path === '' ? undefined : nameProblem(path, platform);
  if (problem) throw refuse('invalid-file-name', problem, path.includes('\\') ? BACKSLASH_ADVICE : undefined);
  return path as SafePath;
}

/** Checks all that an entry shows by itself, except where a symlink leads: that is for `unsafe-links` to judge. */
export function secure(entry: Entry, platform: Platform): CheckedEntry {
  const path = safePath(entry.path, platform);
  if (entry.type === 'symlink') {
    const target = entry.linkTarget ?? '';
    if (target === '' || UNWRITABLE.test(target)) {
      throw entryError(
        'invalid-file-name',
        path,
        `is a symlink to ${quote(target)}, which no link can hold. ${EXCLUDE}`,
      );
    }
    checkPathLimits(path, target);
  }
  return path === entry.path ? (entry as CheckedEntry) : { ...entry, path };
}

/** Whether a symlink's target is outside, going by its text alone. */
export function pointsOutside(path: string, target: string, platform: Platform): boolean {
  if (isAbsolute(target) || (platform === 'windows' && /[:\\]/.test(target))) return true;
  return climbs(childOf(parentOf(path), target));
}

/** For an entry whose name is the destination itself, which only a directory's may be. */
function checkRootEntry({ path, type }: Entry): void {
  if (type !== 'directory') throw entryError('invalid-file-name', path, `is no name for a ${type}`);
}

function checkHardLinkTarget({ path, linkTarget = '' }: Entry, target: string): void {
  if (isAbsolute(target) || climbs(target)) {
    throw entryError(
      'unsafe-link-target',
      path,
      `is a hard link to ${quote(linkTarget)}, outside the destination. ${EXCLUDE}`,
    );
  }
}

export function unsafeLinkError(path: string, target: string, where = 'outside the destination'): UntarError {
  const problem = isAbsolute(target)
    ? `an absolute path ${where}. Set unsafe-links to keep if it means a file of this system, as in a Python venv, to rebase if the archive is a root file system, or to skip`
    : `${where}. Set unsafe-links to skip or keep to allow it, or leave it out with exclude`;
  return entryError('unsafe-link-target', path, `is a symlink to ${quote(target)}, ${problem}`);
}

/**
 * Throws if an entry's name or link target is invalid or leads outside. Links that lead outside only by way of
 * other links cannot be told from one entry; `extract` finds those too. Nor can it be told whether `app~1.js` is the
 * alias of another file on Windows, so such a name is refused here, while `extract` looks.
 */
export function checkSecurity(entry: Entry, platform: Platform = HOST_PLATFORM): void {
  if (!PLATFORMS.includes(platform)) throw invalidOption(`the platform must be one of ${PLATFORMS.join(', ')}`);
  const { path, type, linkTarget = '' } = secure(entry, platform);
  if (path === '') checkRootEntry(entry);
  const problem = platform === 'windows' ? possibleNameProblem(path, platform) : undefined;
  if (problem) throw entryError('invalid-file-name', entry.path, `${problem}. ${RENAME_OR_EXCLUDE}`);
  if (type === 'symlink' && pointsOutside(path, linkTarget, platform)) throw unsafeLinkError(path, linkTarget);
  if (type === 'hardlink') checkHardLinkTarget(entry, linkTarget);
}
