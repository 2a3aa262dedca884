import { randomUUID } from 'node:crypto';
import { accessSync, constants, statSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { Limits } from '../check/limits.ts';
import { PathTree } from '../check/path-tree.ts';
import { secure } from '../check/security.ts';
import { fileEntry } from '../entry.ts';
import { entryError, UntarError } from '../errors.ts';
import { isS3, type S3Address } from '../location.ts';
import type { ManifestLines } from '../manifest.ts';
import type { Settings } from '../options.ts';
import { baseOf, parentOf } from '../paths.ts';
import { systemError } from '../system-error.ts';
import { quote } from '../text.ts';
import { lstatIfThere, rename } from './disk/files.ts';
import { openTarget } from './open.ts';

/** Finds out before any work what can be known: that a local manifest could not be written. */
export function checkManifestPlace(location: string, destination: string): void {
  if (isS3(location) || isStream(location)) return;
  try {
    refuseSymlinksBelow(destination, location);
    let nearest = resolve(location);
    if (statSync(nearest, { throwIfNoEntry: false })?.isDirectory()) {
      throw new UntarError('destination-failed', `the manifest ${quote(location)} is a directory`);
    }
    do nearest = dirname(nearest);
    while (!lstatIfThere(nearest) && nearest !== dirname(nearest));
    // The slash makes a file in the way an error too.
    accessSync(nearest + sep, constants.W_OK);
  } catch (error) {
    throw systemError(error, 'destination-failed', `cannot write the manifest ${quote(location)}`);
  }
}

/** A local manifest's path under a destination, as entries spell theirs, if that is where it lies. */
export function manifestEntryPath(location: string, destination: string): string | undefined {
  const path = relative(destination, location);
  const isInside = !isS3(location) && !isS3(destination) && !isAbsolute(path) && path.split(sep)[0] !== '..';
  return isInside ? path.replaceAll(sep, '/') : undefined;
}

/** Symlinks inside a destination may come from archives, and are not followed for the manifest either. */
function refuseSymlinksBelow(destination: string, location: string): void {
  for (let path = parentOf(manifestEntryPath(location, destination) ?? ''); path !== ''; path = parentOf(path)) {
    if (lstatIfThere(resolve(destination, path))?.isSymbolicLink()) {
      throw entryError('path-conflict', path, `is a symlink in the destination, and the manifest would lie under it`);
    }
  }
}

/** Writes a manifest whole or not at all. */
export async function writeManifest(
  location: string,
  parts: ManifestLines[],
  settings: Settings,
  context: { signal: AbortSignal; spare: S3Address[] },
): Promise<void> {
  async function* bytes() {
    for (const part of parts) yield* part.bytes();
  }
  if (!isS3(settings.manifest ?? '')) return writeLocal(location, bytes());

  const name = baseOf(location);
  const prefix = location.slice(0, -name.length);
  const plain = { overwrite: 'always', prune: false, storageClass: undefined, cacheControl: undefined } as const;
  const target = await openTarget(prefix, { ...settings, ...plain, destination: prefix }, context);
  try {
    const size = parts.reduce((sum, part) => sum + part.size, 0);
    const entry = secure({ ...fileEntry(name), size, body: bytes() }, target.platform);
    target.admit(entry);
    await target.file(entry, false);
    await target.commit(new PathTree(new Limits(settings)), () => {});
  } catch (error) {
    await target.discard();
    throw error;
  }
}

/** Names such as /dev/stdout, which are written to and must never be replaced. */
function isStream(path: string): boolean {
  return /^\/(dev\/(stdout|stderr|null|tty|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path);
}

async function writeLocal(path: string, bytes: AsyncIterable<Buffer>): Promise<void> {
  const temporary = `${path}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    if (isStream(path)) return await writeFile(path, bytes, { flag: 'a' });
    await mkdir(dirname(path), { recursive: true });
    await writeFile(temporary, bytes, { flag: 'wx' });
    rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw systemError(error, 'destination-failed', `cannot write the manifest ${quote(path)}`);
  }
}
