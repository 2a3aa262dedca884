import { accessSync, constants, existsSync, readdirSync, rmSync, type Stats, statSync } from 'node:fs';
import { chmod, chown, mkdir, rm, truncate, utimes, writeFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { foldName, HOST_PLATFORM } from '../check/platform-names.ts';
import { ifPossible } from '../report/errors.ts';
import { lstatIfThere, rename } from '../targets/disk/files.ts';
import { HEARTBEAT_MS, isAlive, isStagingName, newStagingName } from '../targets/disk/owner.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { Content, OutputFile } from './output-file.ts';

/**
 * Grows in a temporary file, which is renamed at the end. That file has a name and a heartbeat like a staging
 * directory's, so a later run can tell if it was abandoned. It keeps the mode of a file that it replaces.
 */
export class LocalFile implements OutputFile {
  readonly path: string;
  #temporary: { path: string; directory: Stats; heartbeat: NodeJS.Timeout } | undefined;
  #replaced: Stats | undefined;
  #sizeBefore: number | undefined;

  constructor(location: string) {
    this.path = placeOf(location);
  }

  checkWritable(): void {
    if (statSync(this.path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a directory');
    // The slash makes a file in the way an error too.
    accessSync(this.#nearestDirectory() + sep, constants.W_OK);
  }

  async append(content: Content): Promise<void> {
    if (this.#temporary) {
      this.#sizeBefore = statSync(this.#temporary.path).size;
      return writeFile(this.#temporary.path, content.bytes(), { flag: 'a' });
    }
    // Missing directories are made last, as they may lie in a destination that has to stay as it was.
    const directory = this.#nearestDirectory();
    const path = join(directory, newStagingName());
    const beat = () => utimes(path, new Date(), new Date()).catch(() => {});
    this.#temporary = { path, directory: statSync(directory), heartbeat: setInterval(beat, HEARTBEAT_MS).unref() };
    const existing = lstatIfThere(this.path);
    this.#replaced = existing?.isFile() ? existing : undefined;
    // What replaces a private file is private while it grows, too.
    const mode = this.#replaced ? (this.#replaced.mode & 0o777) | 0o600 : 0o666;
    await writeFile(path, content.bytes(), { flag: 'wx', mode });
  }

  async undo(): Promise<void> {
    if (!this.#temporary) return;
    const { path, directory } = this.#temporary;
    if (this.#sizeBefore !== undefined) return truncate(path, this.#sizeBefore).catch(() => {});
    await this.#removeTemporary();
    await utimes(dirname(path), directory.atimeMs / 1000, directory.mtimeMs / 1000).catch(() => {});
  }

  async finish(): Promise<void> {
    if (!this.#temporary) return;
    try {
      // Windows refuses to make a drive's root, though it is there.
      if (!existsSync(dirname(this.path))) await mkdir(dirname(this.path), { recursive: true });
      if (this.#replaced) await copyAccess(this.#replaced, this.#temporary.path);
      rename(this.#temporary.path, this.path);
    } finally {
      await this.#removeTemporary();
    }
  }

  isAt(file: string): boolean {
    return isFileAt(file, this.path) || isFileAt(file, this.#temporary?.path);
  }

  async #removeTemporary(): Promise<void> {
    const { path, heartbeat } = this.#temporary ?? {};
    this.#temporary = undefined;
    clearInterval(heartbeat);
    if (path) await rm(path, { force: true }).catch(() => {});
  }

  #nearestDirectory(): string {
    return ancestorsOf(this.path).findLast(lstatIfThere) ?? dirname(this.path);
  }
}

/** Removes the temporary files of killed runs. Any directory above a file may have been the nearest at the time. */
export function removeAbandoned(files: OutputFile[]): void {
  const uid = process.geteuid?.();
  for (const directory of new Set(files.flatMap((file) => (file instanceof LocalFile ? ancestorsOf(file.path) : [])))) {
    for (const name of ifPossible(() => readdirSync(directory).filter(isStagingName)) ?? []) {
      ifPossible(() => {
        const stats = lstatIfThere(join(directory, name));
        if (stats?.isFile() && stats.uid === (uid ?? stats.uid) && !isAlive(directory, name))
          rmSync(join(directory, name));
      });
    }
  }
}

/** As far as the system allows: only root gives a file away, and some file systems have no modes. */
async function copyAccess({ uid, gid, mode }: Stats, path: string): Promise<void> {
  await chmod(path, mode & 0o777).catch(() => {});
  await chown(path, -1, gid).catch(() => {});
  await chown(path, uid, -1).catch(() => {});
}

/** Where the system finds a name. A symlink at the name itself is not followed. */
function placeOf(location: string): string {
  return join(realPath(dirname(location)), basename(location));
}

/** Whether `file` is the name at `place`. Another hard link to that file is not. */
export function isFileAt(file: string, place: string | undefined): boolean {
  if (place === undefined) return false;
  if (HOST_PLATFORM === 'linux') return basename(file) === basename(place) && placeOf(file) === place;
  return foldName(basename(file)) === foldName(basename(place)) && realPath(file) === realPath(place);
}

/** From the top down. */
export function ancestorsOf(path: string): string[] {
  const parent = dirname(path);
  return parent === dirname(parent) ? [parent] : [...ancestorsOf(parent), parent];
}
