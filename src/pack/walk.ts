import { type BigIntStats, lstatSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import type { Entry } from '../entry/entry.ts';
import { childOf } from '../entry/paths.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { diskEntry, namesIn, readError } from './disk-entry.ts';
import type { IsExcluded, Root } from './roots.ts';

export interface WalkOptions {
  isExcluded: IsExcluded;
  /** Whether this is a file that the run writes, such as the archive. */
  isOutput(file: string, stats: BigIntStats): boolean;
  onSkip(): void;
  warn: Warn;
}

/** The entries under sorted roots: a directory, then its content by name. No symlink is followed. */
export class TreeWalk {
  readonly #roots: readonly Root[];
  readonly #options: WalkOptions;
  /** By name, the files of the roots that no walk has come by yet. */
  readonly #unvisited = new Map<string, Set<string>>();
  /** The first name of each file that has several. */
  readonly #firstNames = new Map<string, string>();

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

  *#visit(file: string, path: string, root: Root): Generator<Entry> {
    const isExcluded = (name: string) => this.#options.isExcluded(name, root);
    this.#unvisited.get(path)?.delete(resolve(file));
    if (isExcluded(path)) return this.#options.onSkip();
    let entry: Entry | undefined;
    let names: string[] = [];
    try {
      entry = this.#entryAt(file, path);
      if (entry?.type === 'directory') names = namesIn(file, path, isExcluded);
    } catch (error) {
      throw readError(error, path);
    }
    if (!entry) return;
    if (path !== '') yield entry;
    for (const name of names) yield* this.#visit(file + sep + name, childOf(path, name), root);
  }

  #entryAt(file: string, path: string): Entry | undefined {
    const { isOutput, onSkip, warn } = this.#options;
    // As numbers, the 64-bit ids of Windows would be rounded, and two files could pass for one.
    const stats = lstatSync(file, { bigint: true });
    if (isOutput(file, stats)) return undefined;
    const entry = diskEntry(file, path, stats);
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
