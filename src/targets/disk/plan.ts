import type { Stats } from 'node:fs';
import { sep } from 'node:path';
import { Column, type PathNumbers } from '../../check/name-table.ts';
import type { DirectoryNode, PathNode, PathTree } from '../../check/path-tree.ts';
import { HOST_PLATFORM, mayBeShortName } from '../../check/platform-names.ts';
import type { SafePath } from '../../check/security.ts';
import type { Settings } from '../../options/options.ts';
import { entryError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { pace } from '../../stream/pace.ts';
import { alreadyExists } from '../target.ts';
import { ListedNames } from './aliases.ts';
import { lstatIfThere } from './files.ts';
import { MOVE_OR_EXCLUDE, symlinkInTheWay } from './refusals.ts';

/** What one rename takes out of staging: a file, a link, or a whole new subtree. */
export interface Move {
  index: number;
  path: SafePath;
  /**
   * What it replaces, which is not a directory, and the number under which that is set aside. The path is spelled as in
   * the destination, to be put back so.
   */
  replaces: { path: string; backup: number } | undefined;
}

/** A commit's moves. Over an existing copy there is one for each file, so they are kept as numbers. */
export class Moves {
  readonly #paths: PathNumbers;
  /** Names like an 8.3 alias go first, before a longer name that arrives can be given them. */
  readonly #first: number[] = [];
  readonly #rest: number[] = [];
  readonly #replaced: number[] = [];
  /** By a path's number: the place in `#replaced` of what it replaces, counting from 1. */
  readonly #backups = new Column(Int32Array);

  constructor(paths: PathNumbers) {
    this.#paths = paths;
  }

  get length(): number {
    return this.#first.length + this.#rest.length;
  }

  add(path: SafePath, replaces?: string): void {
    const number = this.#paths.add(path);
    (mayBeShortName(path) ? this.#first : this.#rest).push(number);
    if (replaces !== undefined) this.#backups.set(number, this.#replaced.push(this.#paths.add(replaces)));
  }

  at(index: number): Move {
    const number = (this.#first[index] ?? this.#rest[index - this.#first.length]) as number;
    const path = this.#paths.pathOf(number) as SafePath;
    const backup = this.#backups.get(number) - 1;
    if (backup < 0) return { index, path, replaces: undefined };
    const replaced = this.#replaced[backup] as number;
    return { index, path, replaces: { path: replaced === number ? path : this.#paths.pathOf(replaced), backup } };
  }

  *paths(): Generator<string> {
    for (const numbers of [this.#first, this.#rest]) for (const number of numbers) yield this.#paths.pathOf(number);
  }

  /** The paths that are replaced, in the order of their backups' numbers, `count` at a time. */
  *replaced(count: number): Generator<string[]> {
    for (let start = 0; start < this.#replaced.length; start += count) {
      yield this.#replaced.slice(start, start + count).map((number) => this.#paths.pathOf(number));
    }
  }
}

interface PlanOptions {
  destination: string;
  overwrite: Settings['overwrite'];
  signal: AbortSignal;
  /** Told of each directory that is already there, before it is looked into. */
  onMerge?: (directory: DirectoryNode) => void;
}

/** Compares the archive's tree with the destination, from the top down and so never through a symlink. */
export async function planMoves(
  tree: PathTree,
  { destination, overwrite, signal, onMerge }: PlanOptions,
): Promise<Moves> {
  const moves = new Moves(tree.paths);
  const merged = [tree.root];
  const listedNames = new ListedNames(destination);
  for (const directory of merged) {
    for (const node of tree.childrenOf(directory)) {
      if (node.kind !== 'directory' && !node.written) continue;
      const pause = pace(signal);
      if (pause) await pause;
      const found = inspect(destination, node.path);
      if (found) listedNames.refuseAlias(node.path);
      if (found?.isDirectory() && node.kind === 'directory') {
        onMerge?.(node);
        merged.push(node);
      } else if (found?.isSymbolicLink() && node.kind === 'directory') {
        // Such links come in groups, as lib, bin and sbin do, and one message should get past them all.
        const isBlocked = ({ kind, path }: PathNode) =>
          kind === 'directory' && inspect(destination, path)?.isSymbolicLink();
        const blocked = [...tree.childrenOf(directory)].filter(isBlocked).map(({ path }) => path);
        throw symlinkInTheWay(node.path, blocked, destination);
      } else if (!found) moves.add(node.path);
      else if (mayReplace(node, found, overwrite)) {
        // On Linux, where case nearly always counts, that is not worth a listing.
        const listed = HOST_PLATFORM === 'linux' ? undefined : listedNames.spellingOf(node.path);
        moves.add(node.path, listed ?? node.path);
      }
    }
  }
  return moves;
}

/** What is at a path in the destination. Not being able to tell is an error, never "nothing". */
export function inspect(destination: string, path: string): Stats | undefined {
  try {
    return lstatIfThere(destination + sep + path);
  } catch (error) {
    throw systemError(error, 'destination-failed', `cannot look at ${quote(path)} in ${quote(destination)}`, path);
  }
}

function mayReplace({ kind, path }: PathNode, found: Stats, overwrite: Settings['overwrite']): boolean {
  const conflict = (there: string) =>
    entryError('path-conflict', path, `is a ${kind}, but the destination has ${there}`);
  if (found.isDirectory()) throw conflict(`a directory there, which is never replaced. ${MOVE_OR_EXCLUDE}`);
  if (overwrite === 'error') throw alreadyExists(path);
  if (overwrite === 'never' && kind === 'directory')
    throw conflict(`a file there, and overwrite is never. ${MOVE_OR_EXCLUDE}, or set overwrite to always`);
  return overwrite === 'always';
}
