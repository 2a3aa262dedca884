import { randomUUID } from 'node:crypto';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { LimitCounter } from '../../check/limits.ts';
import { PathTree } from '../../check/path-tree.ts';
import { secure } from '../../check/security.ts';
import { fileEntry } from '../../entry/entry.ts';
import { baseOf } from '../../entry/paths.ts';
import { isS3 } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import type { UntarError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { rename } from '../../targets/disk/files.ts';
import { openTarget } from '../../targets/open.ts';
import type { Assignment } from '../locations.ts';
import type { ManifestLines } from './lines.ts';
import { isStream, refuseSymlinks } from './place.ts';

/** Writes each manifest, whole or not at all, from the `lines` of each archive. Resolves to each archive's error. */
export async function writeManifests(
  assignments: Assignment[],
  lines: (ManifestLines | undefined)[],
  settings: Settings,
  signal: AbortSignal,
): Promise<(UntarError | undefined)[]> {
  const manifests = new Map<string, ManifestLines[]>();
  for (const [index, { manifest }] of assignments.entries()) {
    if (manifest && lines[index]) manifests.set(manifest, (manifests.get(manifest) ?? []).concat(lines[index]));
  }
  const destinations = new Set(assignments.map(({ destination }) => resolve(destination)));
  const errors = new Map<string | undefined, UntarError>();
  for (const [location, parts] of manifests) {
    const written = isS3(location)
      ? upload(location, parts, settings, signal)
      : writeLocal(location, parts, destinations);
    await written.catch((error) => {
      errors.set(location, systemError(error, 'destination-failed', `cannot write the manifest ${quote(location)}`));
    });
  }
  return assignments.map(({ manifest }, index) => lines[index] && errors.get(manifest));
}

async function* bytesOf(parts: ManifestLines[]): AsyncGenerator<Buffer> {
  for (const part of parts) yield* part.bytes();
}

/** As the one file of an archive, which gives it the target's retries, encryption and upload in parts. */
async function upload(
  location: string,
  parts: ManifestLines[],
  settings: Settings,
  signal: AbortSignal,
): Promise<void> {
  const name = baseOf(location);
  const prefix = location.slice(0, -name.length);
  const plain = { overwrite: 'always', prune: false, storageClass: undefined, cacheControl: undefined } as const;
  const target = await openTarget(prefix, { ...settings, ...plain }, { signal, protectedObjects: [] });
  try {
    const size = parts.reduce((sum, part) => sum + part.size, 0);
    const entry = secure({ ...fileEntry(name), size, body: bytesOf(parts) }, target.platform);
    target.admit(entry);
    await target.file(entry, false);
    await target.commit(new PathTree(new LimitCounter(settings)), () => {});
  } catch (error) {
    await target.discard();
    throw error;
  }
}

async function writeLocal(path: string, parts: ManifestLines[], destinations: Set<string>): Promise<void> {
  if (isStream(path)) return writeFile(path, bytesOf(parts), { flag: 'a' });
  // This run's archives may have made links since the manifest's place was reserved.
  refuseSymlinks(path, destinations);
  await mkdir(dirname(path), { recursive: true });
  const temporary = `${path}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    await writeFile(temporary, bytesOf(parts), { flag: 'wx' });
    rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}
