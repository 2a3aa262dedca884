// Where a local manifest may go.
import { accessSync, constants, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { isS3 } from '../../options/location.ts';
import { UntarError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { lstatIfThere } from '../../targets/disk/files.ts';

/** Names such as /dev/stdout, which are written to and must never be replaced. */
export function isStream(path: string): boolean {
  return /^\/(dev\/(stdout|stderr|null|tty|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path);
}

/**
 * Finds out before any work whether the manifest could be written. If it lies inside the destination, gives its path
 * there, which no entry may take.
 */
export function reserveManifest(location: string, destination: string): string | undefined {
  if (isS3(location) || isStream(location)) return undefined;
  try {
    if (statSync(location, { throwIfNoEntry: false })?.isDirectory()) {
      throw new UntarError('destination-failed', `the manifest ${quote(location)} is a directory`);
    }
    refuseSymlinks(location, new Set([resolve(destination)]));
    // The slash makes a file in the way an error too.
    accessSync(ancestorsOf(location).findLast(lstatIfThere) + sep, constants.W_OK);
  } catch (error) {
    throw systemError(error, 'destination-failed', `cannot write the manifest ${quote(location)}`);
  }
  const path = relative(destination, location);
  return isAbsolute(path) || path.split(sep)[0] === '..' ? undefined : path.replaceAll(sep, '/');
}

/** Symlinks inside a destination may come from archives, and are not followed for the manifest either. */
export function refuseSymlinks(location: string, destinations: ReadonlySet<string>): void {
  let isInside = false;
  for (const directory of ancestorsOf(location)) {
    if (isInside && lstatIfThere(directory)?.isSymbolicLink()) {
      throw new UntarError(
        'path-conflict',
        `the manifest would lie under ${quote(directory)}, a symlink in the destination`,
      );
    }
    isInside ||= destinations.has(directory);
  }
}

/** From the root down. */
function ancestorsOf(path: string): string[] {
  const parent = dirname(resolve(path));
  return parent === dirname(parent) ? [parent] : [...ancestorsOf(parent), parent];
}
