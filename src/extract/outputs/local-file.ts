import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, type Stats, statSync } from 'node:fs';
import { chmod, chown, mkdir, rm, truncate, utimes, writeFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { ifPossible } from '../../report/errors.ts';
import { lstatIfThere, rename } from '../../targets/disk/files.ts';
import { realPath } from '../../targets/disk/real-path.ts';
import type { Content, OutputFile } from './output-file.ts';

/** Grows in a temporary file, which is renamed at the end. It keeps the mode of a file that it replaces. */
export class LocalFile implements OutputFile {
  /** Where the system finds it. A symlink at the path itself is replaced, not followed. */
  readonly path: string;
  #temporary: { path: string; directory: Stats } | undefined;
  #replaced: Stats | undefined;
  #size = 0;
  #sizeBefore: number | undefined;

  constructor(location: string) {
    this.path = join(realPath(dirname(location)), basename(location));
  }

  get temporaryPath(): string | undefined {
    return this.#temporary?.path;
  }

  checkWritable(): void {
    if (statSync(this.path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a directory');
    // The slash makes a file in the way an error too.
    accessSync(this.#nearestDirectory() + sep, constants.W_OK);
  }

  async append(content: Content): Promise<void> {
    const isFirst = !this.#temporary;
    this.#sizeBefore = isFirst ? undefined : this.#size;
    // Missing directories are made last, as they may lie in a destination that has to stay as it was.
    const directory = this.#nearestDirectory();
    this.#temporary ??= { path: join(directory, `.${randomUUID().slice(0, 8)}.tmp`), directory: statSync(directory) };
    const existing = isFirst ? lstatIfThere(this.path) : undefined;
    if (existing?.isFile()) this.#replaced = existing;
    // What replaces a private file is private while it grows, too.
    const mode = this.#replaced ? (this.#replaced.mode & 0o777) | 0o600 : 0o666;
    await writeFile(this.#temporary.path, content.bytes(), { flag: isFirst ? 'wx' : 'a', mode });
    this.#size += content.size;
  }

  async undo(): Promise<void> {
    const temporary = this.#temporary;
    if (!temporary) return;
    this.#size = this.#sizeBefore ?? 0;
    if (this.#sizeBefore !== undefined) return truncate(temporary.path, this.#size).catch(() => {});
    this.#temporary = undefined;
    const { atimeMs, mtimeMs } = temporary.directory;
    await rm(temporary.path, { force: true }).catch(() => {});
    await utimes(dirname(temporary.path), atimeMs / 1000, mtimeMs / 1000).catch(() => {});
  }

  async finish(): Promise<void> {
    if (!this.#temporary) return;
    try {
      // Windows refuses to make a drive's root, though it is there.
      if (!existsSync(dirname(this.path))) await mkdir(dirname(this.path), { recursive: true });
      if (this.#replaced) await copyAccess(this.#replaced, this.#temporary.path);
      rename(this.#temporary.path, this.path);
    } finally {
      await rm(this.#temporary.path, { force: true });
    }
  }

  #nearestDirectory(): string {
    return ancestorsOf(this.path).findLast(lstatIfThere) ?? dirname(this.path);
  }
}

/** As far as the system allows: only root gives a file away, and some file systems have no modes. */
async function copyAccess({ uid, gid, mode }: Stats, path: string): Promise<void> {
  await chmod(path, mode & 0o777).catch(() => {});
  await chown(path, -1, gid).catch(() => {});
  await chown(path, uid, -1).catch(() => {});
}

/** A pipe or a device, such as /dev/stdout, which is written to and never replaced. */
export class StreamFile implements OutputFile {
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
  }

  static isAt(path: string): boolean {
    if (/^\/(dev\/(stdout|stderr|null|tty|fd\/\d+)|proc\/self\/fd\/\d+)$/.test(path)) return true;
    const stats = ifPossible(() => lstatIfThere(path));
    return stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice());
  }

  checkWritable(): void {
    statSync(this.#path);
  }

  append(content: Content): Promise<void> {
    return writeFile(this.#path, content.bytes(), { flag: 'a' });
  }

  async undo(): Promise<void> {}

  async finish(): Promise<void> {}
}

/** From the top down. */
export function ancestorsOf(path: string): string[] {
  const parent = dirname(path);
  return parent === dirname(parent) ? [parent] : [...ancestorsOf(parent), parent];
}
