import type { LimitCounter } from '../check/limits.ts';
import { Column, PathNumbers } from '../check/name-table.ts';
import { CONFLICT_ADVICE, type DirectoryNode, type PathTree } from '../check/path-tree.ts';
import { foldName } from '../check/platform-names.ts';
import type { CheckedEntry, SafePath } from '../check/security.ts';
import { baseOf, childOf, parentOf } from '../entry/paths.ts';
import { entryError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Target } from '../targets/target.ts';

/**
 * Where the target takes `Lib` and `lib` for one directory, gives all that lies in it the spelling that came first.
 * The path tree then has one node for it, as the disk has, and every later check sees what will really be there.
 */
export class DirectorySpellings {
  readonly #target: Target;
  readonly #tree: PathTree;
  readonly #limits: LimitCounter;
  readonly #folded = new PathNumbers();
  /** By a folded path's number: the first of the tree's first `#indexed` directories to have it, counting from 1. */
  readonly #firstWith = new Column(Int32Array);
  #indexed = 0;
  /** Most entries lie in the directory of the one before. */
  #last = { given: '', path: '' };
  /** How the archive spelled each file or link whose path was changed. */
  readonly #given = new Map<string, string>();

  constructor(target: Target, tree: PathTree, limits: LimitCounter) {
    this.#target = target;
    this.#tree = tree;
    this.#limits = limits;
  }

  /** The entry with its path in the tree. Only one spelling may name a file, so that no file silently replaces another. */
  place(entry: CheckedEntry): CheckedEntry {
    const isDirectory = entry.type === 'directory';
    const path = (isDirectory ? this.#directory(entry.path) : this.pathOf(entry.path)) as SafePath;
    if (path === entry.path && this.#given.size === 0) return entry;
    if (!isDirectory) this.#claim(path, entry.path);
    return { ...entry, path };
  }

  /** Where a file or link with this path is in the tree. */
  pathOf(path: string): string {
    const given = parentOf(path);
    const parent = this.#directory(given);
    return parent === given ? path : childOf(parent, baseOf(path));
  }

  /** Whether the file or link that is at this path was given in the same spelling. */
  isSpelled(given: string): boolean {
    const path = this.pathOf(given);
    return (this.#given.get(path) ?? path) === given;
  }

  #claim(path: SafePath, given: string): void {
    const earlier = this.#tree.get(path) && (this.#given.get(path) ?? path);
    if (earlier && earlier !== given) {
      throw entryError(
        'path-conflict',
        given,
        `is the same as ${quote(earlier)} on this file system. ${CONFLICT_ADVICE}`,
      );
    }
    if (path === given) return;
    this.#limits.addMemory(path, given.length);
    this.#given.set(path, given);
  }

  #directory(given: string): string {
    if (!this.#target.isSameDirectory) return given;
    if (given === this.#last.given) return this.#last.path;
    const known = this.#tree.get(given);
    if (known) {
      this.#last = { given, path: known.path };
      return known.path;
    }
    const path = this.pathOf(given);
    // Under a parent that is still to be made, nothing can be there yet.
    if (!this.#tree.get(parentOf(path))) return path;
    return (this.#tree.get(path) ?? this.#findAlias(path))?.path ?? path;
  }

  #findAlias(path: string): DirectoryNode | undefined {
    const { directories } = this.#tree;
    while (this.#indexed < directories.length) {
      const directory = directories[this.#indexed] as DirectoryNode;
      const folded = foldName(directory.path);
      this.#limits.addMemory(directory.path, folded.length);
      const number = this.#folded.add(folded);
      this.#indexed++;
      if (this.#firstWith.get(number) === 0) this.#firstWith.set(number, this.#indexed);
    }
    const first = this.#firstWith.get(this.#folded.find(foldName(path)));
    const similar = first === 0 ? undefined : directories[first - 1];
    if (!similar || parentOf(similar.path) !== parentOf(path)) return undefined;
    // Each file system has its own idea of equal names, and macOS and Windows can be told to have none.
    if (!this.#target.isSameDirectory?.(similar.path, path as SafePath)) return undefined;
    this.#tree.addAlias(path, similar);
    return similar;
  }
}
