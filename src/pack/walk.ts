import { type BigIntStats, existsSync, lstatSync, realpathSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import type { Entry } from '../entry/entry.ts';
import { childOf } from '../entry/paths.ts';
import { entryError, errnoOf } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { diskEntry, namesIn, readError } from './disk-entry.ts';
import type { Root } from './roots.ts';
import type { PackPaths } from './source.ts';

export interface WalkOptions extends Pick<PackPaths, 'followSymlinks' | 'onFile'> {
  isLeftOut(path: string, root: Root): boolean;
  /** Whether this is a file that the run writes, such as the archive. */
  isOutput(file: string, stats: BigIntStats): boolean;
  onSkip(): void;
  warn: Warn;
}

/** The entries under sorted roots: a directory, then its content by name. */
export class TreeWalk {
  /** The symlinks that were packed as such, and that lead to something on disk. */
  readonly liveLinks = new Set<string>();

  readonly #roots: readonly Root[];
  readonly #options: WalkOptions;
  /** By name, the files of the roots that no walk has come by yet. */
  readonly #unvisited = new Map<string, Set<string>>();
  /** The first name of each file that has several. */
  readonly #firstNames = new Map<string, string>();
  /** The directories that the walk is in. While symlinks are followed, these are real paths. */
  readonly #entered = new Set<string>();

  constructor(roots: readonly Root[], options: WalkOptions) {
    this.#roots = roots;
    this.#options = options;
    for (const { path, file } of roots)
      this.#unvisited.set(path, (this.#unvisited.get(path) ?? new Set<string>()).add(resolve(file)));
  }

  *[Symbol.iterator](): Generator<Entry> {
    for (const root of this.#roots) {
      const { file, path } = root;
      if (this.#unvisited.get(path)?.has(resolve(file))) yield* this.#visit(file, path, root);
    }
  }

  /** `link` is the last symlink that was followed on the way here. */
  *#visit(file: string, path: string, root: Root, link?: string): Generator<Entry> {
    const isLeftOut = (name: string) => this.#options.isLeftOut(name, root);
    this.#unvisited.get(path)?.delete(resolve(file));
    if (isLeftOut(path)) return this.#options.onSkip();
    let entry: Entry | undefined;
    let names: string[] = [];
    let [real, lastLink] = [file, link];
    try {
      // As numbers, the 64-bit ids of Windows would be rounded, and two files could pass for one.
      let stats = lstatSync(file, { bigint: true });
      if (this.#options.followSymlinks && (stats.isSymbolicLink() || stats.isDirectory())) {
        if (stats.isSymbolicLink()) lastLink = path;
        real = followed(file, path);
        if (this.#entered.has(real)) throw unfollowable(lastLink ?? path, 'a directory that holds it');
        stats = lstatSync(real, { bigint: true });
      }
      entry = this.#entryAt(real, path, stats);
      if (entry?.type === 'directory') names = namesIn(file, path, isLeftOut);
    } catch (error) {
      throw readError(error, path);
    }
    if (!entry) return;
    if (path !== '') yield entry;
    if (names.length === 0) return;
    this.#entered.add(real);
    for (const name of names) yield* this.#visit(file + sep + name, childOf(path, name), root, lastLink);
    this.#entered.delete(real);
  }

  #entryAt(file: string, path: string, stats: BigIntStats): Entry | undefined {
    const { isOutput, onFile, onSkip, warn } = this.#options;
    if (isOutput(file, stats)) return undefined;
    const entry = diskEntry(file, path, stats);
    if (entry?.type === 'symlink' && existsSync(file)) this.liveLinks.add(path);
    if (entry?.type === 'file') onFile?.(file, path);
    if (entry) return entry.type === 'file' ? this.#linked(entry, stats) : entry;
    warn({ code: 'special-file', message: `left out ${quote(path)}, which is a socket, a pipe or a device`, path });
    return void onSkip();
  }

  /** The entry, or a hard link if its file has been archived under another name. */
  #linked(entry: Entry, { nlink, dev, ino, size, mtimeNs }: BigIntStats): Entry {
    // A file system without ids gives every file 0, or all ones.
    if (nlink < 2 || BigInt.asIntN(64, ino) === 0n || BigInt.asIntN(64, ino) === -1n) return entry;
    const id = `${dev} ${ino} ${size} ${mtimeNs}`;
    const linkTarget = this.#firstNames.get(id);
    if (linkTarget !== undefined) return { ...entry, type: 'hardlink', size: 0, linkTarget };
    this.#firstNames.set(id, entry.path);
    return entry;
  }
}

function followed(file: string, path: string): string {
  try {
    return realpathSync.native(file);
  } catch (error) {
    const code = errnoOf(error);
    if (code === 'ELOOP') throw unfollowable(path, 'a loop of symlinks');
    throw code === 'ENOENT' || code === 'ENOTDIR' ? unfollowable(path, 'something that does not exist') : error;
  }
}

function unfollowable(link: string, end: string) {
  const advice = 'Leave it out with exclude, or pack without follow-symlinks';
  return entryError('source-failed', link, `is a symlink to ${end}, so it cannot be followed. ${advice}`);
}
