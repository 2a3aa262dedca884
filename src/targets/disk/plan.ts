import type { Stats } from 'node:fs';
import { sep } from 'node:path';
import type { DirectoryNode, PathNode, PathTree } from '../../check/path-tree.ts';
import type { Settings } from '../../options/options.ts';
import { entryError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { pace } from '../../stream/pace.ts';
import { alreadyExists } from '../target.ts';
import { lstatIfThere } from './files.ts';
import { RENAME_OR_EXCLUDE, symlinkInTheWay } from './refusals.ts';

/** One rename out of staging: a file, a link, or a whole new subtree. */
export interface Move {
  node: PathNode;
  /** Whether something that is not a directory has to make way. */
  replaces: boolean;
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
): Promise<Move[]> {
  const moves: Move[] = [];
  const merged = [tree.root];
  for (const directory of merged) {
    for (const node of tree.childrenOf(directory)) {
      if (node.kind !== 'directory' && !node.written) continue;
      await pace(signal);
      const found = inspect(destination, node.path);
      if (found?.isDirectory() && node.kind === 'directory') {
        onMerge?.(node);
        merged.push(node);
      } else if (found?.isSymbolicLink() && node.kind === 'directory') {
        // Such links come in groups, as lib, bin and sbin do, and one message should get past them all.
        const isBlocked = ({ kind, path }: PathNode) =>
          kind === 'directory' && inspect(destination, path)?.isSymbolicLink();
        const blocked = tree
          .childrenOf(directory)
          .filter(isBlocked)
          .map(({ path }) => path);
        throw symlinkInTheWay(node.path, blocked, destination);
      } else if (!found || mayReplace(node, found, overwrite)) moves.push({ node, replaces: found !== undefined });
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
  if (found.isDirectory()) throw conflict(`a directory there, which is never replaced. ${RENAME_OR_EXCLUDE}`);
  if (overwrite === 'error') throw alreadyExists(path);
  if (overwrite === 'never' && kind === 'directory')
    throw conflict(`a file there, and overwrite is never. ${RENAME_OR_EXCLUDE}, or set overwrite to always`);
  return overwrite === 'always';
}
