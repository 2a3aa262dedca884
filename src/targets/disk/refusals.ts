// The disk target's errors, each with the option that gets past it.
import { accessSync, constants, readdirSync, readlinkSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { mayBeShortName } from '../../check/platform-names.ts';
import { entryError, errnoOf, ifPossible, UntarError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { MAX_NAMES_SHOWN, quote, someOf } from '../../report/text.ts';
import { lstatIfThere } from './files.ts';
import { realPath } from './real-path.ts';

export const MOVE_OR_EXCLUDE = 'Use rename to put it elsewhere or exclude to leave it out';

const NOT_WRITABLE = ['EACCES', 'EPERM', 'EROFS'];
const BAD_NAME = ['ENAMETOOLONG', 'EILSEQ'];

/** The destination or the staging directory in it could not be made. */
export function cannotStage(cause: unknown, destination: string): UntarError {
  const error = systemError(cause, 'destination-failed', `cannot write to ${quote(destination)}`);
  if (!NOT_WRITABLE.includes(errnoOf(cause) ?? '')) return error;
  const writable = writableDirectories(realPath(destination));
  const [first] = writable;
  if (first === undefined) return withAdvice(error, 'Choose another destination, or run as a user who may write there');
  return withAdvice(
    error,
    'The destination itself must be writable, because files are staged in it so that a failure changes nothing. ' +
      `Run as a user who may write there, or extract into each directory that is writable (${someOf(writable)}): ` +
      `for example, set destination to ${quote(join(realPath(destination), first))}, include to ${quote(first)} ` +
      `and rename to ${quote(`${first} => .`)}`,
  );
}

function writableDirectories(parent: string): string[] {
  const isWritable = (name: string) =>
    ifPossible(() => {
      accessSync(join(parent, name), constants.W_OK | constants.X_OK);
      return true;
    });
  const entries = ifPossible(() => readdirSync(parent, { withFileTypes: true })) ?? [];
  return entries.filter((entry) => entry.isDirectory() && isWritable(entry.name)).map(({ name }) => name);
}

/** An entry could not be written to staging. */
export function cannotWrite(cause: unknown, path: string, destination: string): UntarError {
  // The path tree knows every path in staging, so only the file system's own idea of equal names can cause this.
  if (errnoOf(cause) === 'EEXIST') return collisionError(path);
  const error = systemError(cause, 'destination-failed', `cannot write ${quote(path)} to ${quote(destination)}`, path);
  return BAD_NAME.includes(errnoOf(cause) ?? '') ? withAdvice(error, MOVE_OR_EXCLUDE) : error;
}

/** The file system takes an entry's name for that of another entry. */
export function collisionError(path: string): UntarError {
  const problem = mayBeShortName(path)
    ? "is the 8.3 alias of another entry, or differs from that entry's name only in a way that this file system ignores"
    : 'differs from an earlier name only in a way that this file system ignores';
  return entryError('path-conflict', path, `${problem}. ${MOVE_OR_EXCLUDE}`);
}

export function aliasError(path: string): UntarError {
  const problem = 'is the 8.3 alias of something with a longer name in the destination';
  return entryError('path-conflict', path, `${problem}. ${MOVE_OR_EXCLUDE}`);
}

/** An entry could not be moved from staging into place. */
export function cannotMove(cause: unknown, path: string, destination: string): UntarError {
  const error = systemError(cause, 'destination-failed', `cannot put ${quote(path)} in ${quote(destination)}`, path);
  return [...NOT_WRITABLE, 'EBUSY'].includes(errnoOf(cause) ?? '') ? withAdvice(error, MOVE_OR_EXCLUDE) : error;
}

/** The archive has the directory `path` where the destination has a symlink. `blocked` lists it and others like it. */
export function symlinkInTheWay(path: string, blocked: string[], destination: string): UntarError {
  const ruleFor = (link: string) => ifPossible(() => renameRule(link, destination));
  const rules = blocked.slice(0, MAX_NAMES_SHOWN).flatMap((link) => ruleFor(link) ?? []);
  const advice = ruleFor(path)
    ? `To extract to where it leads, add the rename ${rules.length > 1 ? 'rules' : 'rule'} ${someOf(rules)}; or use exclude to leave it out`
    : MOVE_OR_EXCLUDE;
  const problem = 'is a directory, but the destination has a symlink there, which is never followed';
  return entryError('path-conflict', path, `${problem}. ${advice}`);
}

/** The rule that sends entries to where a symlink leads, if that is, or can be, a directory in the destination. */
function renameRule(link: string, destination: string): string | undefined {
  const at = join(destination, link);
  const target = readlinkSync(at);
  const inside = (place: string) => {
    const path = relative(destination, realPath(place));
    return isAbsolute(path) || path.split(sep)[0] === '..' ? undefined : path;
  };
  let path = inside(isAbsolute(target) ? target : dirname(at) + sep + target);
  // In a root file system, an absolute link means a place under the destination.
  if (path === undefined && isAbsolute(target) && lstatIfThere(destination + target))
    path = inside(destination + target);
  if (path === undefined || lstatIfThere(join(destination, path))?.isDirectory() === false) return undefined;
  const sides = [link, path.replaceAll(sep, '/') || '.'];
  return sides.some((side) => side.includes('=>') || side !== side.trim()) ? undefined : sides.join(' => ');
}

function withAdvice({ code, message, path, cause }: UntarError, advice: string): UntarError {
  return new UntarError(code, `${message}. ${advice}`, { path, cause });
}
