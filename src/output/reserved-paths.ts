import { relative, sep } from 'node:path';
import type { PathNode, PathTree } from '../check/path-tree.ts';
import { foldName, HOST_PLATFORM } from '../check/platform-names.ts';
import { childOf } from '../entry/paths.ts';
import { entryError, UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { lstatIfThere } from '../targets/disk/files.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { ancestorsOf } from './local-file.ts';

const OWNER_WRITES = 0o200;

/** Keeps the entries of all archives and the run's local output files out of each other's way. */
export class ReservedPaths {
  /** The real path of each destination. */
  readonly #destinations: Map<string, string>;
  /** For each destination, the output files in it. */
  readonly #inside = new Map<string, { path: string; kind: string }[]>();
  readonly #directories: Set<string>;

  constructor(destinations: string[]) {
    this.#destinations = new Map([...new Set(destinations)].map((given) => [given, realPath(given)]));
    for (const real of this.#destinations.values()) this.#inside.set(real, []);
    this.#directories = new Set([...this.#inside.keys()].flatMap((real) => [...ancestorsOf(real), real]));
  }

  reserve(file: string, kind: string): void {
    for (const directory of ancestorsOf(file)) {
      this.#inside.get(directory)?.push({ path: relative(directory, file).replaceAll(sep, '/'), kind });
    }
  }

  /** Symlinks inside a destination may come from archives, and are not followed for an output file either. */
  checkLocation(location: string, file: string, kind: string): void {
    if (this.#directories.has(file) && !lstatIfThere(file)) {
      throw new UntarError('path-conflict', `the ${kind} ${quote(location)} is in the way of the destination`);
    }
    let isInside = false;
    for (const directory of ancestorsOf(location)) {
      if (isInside && lstatIfThere(directory)?.isSymbolicLink()) {
        const problem = `the ${kind} would lie under ${quote(directory)}, a symlink in the destination`;
        throw new UntarError('path-conflict', problem);
      }
      const real = realPath(directory);
      isInside = [...ancestorsOf(real), real].some((place) => this.#inside.has(place));
    }
  }

  /** Throws if an archive's tree has something where an output file goes. */
  checkTree(destination: string, tree: PathTree): void {
    for (const { path, kind } of this.#inside.get(this.#destinations.get(destination) ?? '') ?? []) {
      const obstacle = obstacleTo(path, tree);
      if (!obstacle) continue;
      const advice = `Give the ${kind} another place, or rename or exclude the entry`;
      throw entryError('path-conflict', obstacle.path, `is in the way of the ${kind}. ${advice}`);
    }
  }
}

function obstacleTo(path: string, tree: PathTree): PathNode | undefined {
  let node: PathNode | undefined = tree.root;
  for (const name of path.split('/')) {
    if (node?.kind !== 'directory') return node;
    const isReadOnly = node.metadata && !(node.metadata.mode & OWNER_WRITES);
    if (isReadOnly && process.getuid?.()) return node;
    const next: string = childOf(node.path, name);
    const isSame = (child: PathNode) => foldName(child.path) === foldName(next);
    node = tree.get(next) ?? (HOST_PLATFORM === 'linux' ? undefined : [...tree.childrenOf(node)].find(isSame));
  }
  return node;
}
