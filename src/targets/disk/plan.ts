import type { Stats } from 'node:fs';
import { sep } from 'node:path';
import type { DirectoryNode, PathNode, PathTree } from '../../check/path-tree.ts';
import { HOST_PLATFORM, mayBeShortName } from '../../check/platform-names.ts';
import { baseOf } from '../../entry/paths.ts';
import type { Settings } from '../../options/options.ts';
import { entryError } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { pace } from '../../stream/pace.ts';
import { alreadyExists } from '../target.ts';
import { ListedNames } from './aliases.ts';
import { lstatIfThere } from './files.ts';
import { MOVE_OR_EXCLUDE, symlinkInTheWay } from './refusals.ts';

/** One rename out of staging: a file, a link, or a whole new subtree. */
export interface Move {
  node: PathNode;
  /** What has to make way, which is not a directory. It is spelled as in the destination, to be put back so. */
  replaces: string | undefined;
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
  const listedNames = new ListedNames(destination);
  for (const directory of merged) {
    for (const node of tree.childrenOf(directory)) {
      if (node.kind !== 'directory' && !node.written) continue;
      await pace(signal);
      const found = inspect(destination, node.path);
      if (found) listedNames.refuseAlias(node.path);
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
      } else if (!found) moves.push({ node, replaces: undefined });
      else if (mayReplace(node, found, overwrite)) {
        // On Linux, where case nearly always counts, that is not worth a listing.
        const listed = HOST_PLATFORM === 'linux' ? undefined : listedNames.spellingOf(node.path);
        moves.push({ node, replaces: listed ?? node.path });
      }
    }
  }
  // Names like an 8.3 alias go first, before a longer name that arrives can be given them.
  const isShort = ({ node }: Move) => mayBeShortName(baseOf(node.path));
  return [...moves.filter(isShort), ...moves.filter((move) => !isShort(move))];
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
