import { parentOf } from '../entry/paths.ts';
import { entryError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { LimitCounter } from './limits.ts';
import type { SafePath } from './security.ts';

export interface DirectoryNode {
  kind: 'directory';
  path: SafePath;
  children: SafePath[];
  /** Absent for a parent that the archive only implies. */
  metadata: { mode: number; seconds: number } | undefined;
}

export interface FileNode {
  kind: 'file';
  path: SafePath;
  /** False where `overwrite: never` left what was there, whatever that is. */
  written: boolean;
  size: number;
  mode: number;
  milliseconds: number;
  sha256: string | null;
}

export interface SymlinkNode {
  kind: 'symlink';
  path: SafePath;
  target: string;
  /** If it was rebased, the final path that it leads to. */
  rebasedTo: string | undefined;
  /** True once the target has made it as a link. */
  written: boolean;
}

export type PathNode = DirectoryNode | FileNode | SymlinkNode;

// Measured heap use of a node and its place in the maps, without its text.
const NODE_BYTES = { directory: 250, file: 200, symlink: 400 };
export const CONFLICT_ADVICE = 'Move one of them with rename, or leave it out with exclude';

/** Every final path of an archive. It refuses what no tree can hold. */
export class PathTree {
  readonly root: DirectoryNode = directoryNode('' as SafePath);
  /** Every directory but the root, each after its parent. */
  readonly directories: DirectoryNode[] = [];

  readonly #nodes = new Map<string, PathNode>([['', this.root]]);
  readonly #limits: LimitCounter;

  constructor(limits: LimitCounter) {
    this.#limits = limits;
  }

  get(path: string): PathNode | undefined {
    return this.#nodes.get(path);
  }

  /** Whether the archive has a file, or a copy of one, at this path. */
  hasFile(path: string): boolean {
    return this.#nodes.get(path)?.kind === 'file';
  }

  /** Whether the archive has any file, or a copy of one. */
  get hasFiles(): boolean {
    for (const node of this.#nodes.values()) if (node.kind === 'file') return true;
    return false;
  }

  childrenOf(directory: DirectoryNode): PathNode[] {
    return directory.children.map((path) => this.#nodes.get(path) as PathNode);
  }

  /** Adds the parents of `path` that are missing, and returns them, outermost first. */
  addParents(path: SafePath): DirectoryNode[] {
    let parent = parentOf(path);
    const missing: DirectoryNode[] = [];
    for (; !this.#nodes.has(parent); parent = parentOf(parent)) missing.unshift(directoryNode(parent as SafePath));
    const { kind } = this.#nodes.get(parent) as PathNode;
    if (kind !== 'directory') {
      throw entryError(
        'path-conflict',
        path,
        `lies under ${quote(parent)}, which is a ${kind} in the archive. ${CONFLICT_ADVICE}`,
      );
    }
    for (const directory of missing) this.replace(directory);
    return missing;
  }

  /** Adds a node whose parent is there. Of two with one path the later wins, and the earlier is returned. */
  add(node: PathNode): PathNode | undefined {
    const earlier = this.#nodes.get(node.path);
    if (earlier && (earlier.kind === 'directory') !== (node.kind === 'directory')) {
      const other = earlier.kind === 'directory' ? node.kind : earlier.kind;
      throw entryError(
        'path-conflict',
        node.path,
        `is both a directory and a ${other} in the archive. ${CONFLICT_ADVICE}`,
      );
    }
    if (earlier?.kind === 'directory' && node.kind === 'directory') earlier.metadata = node.metadata;
    else this.replace(node);
    return earlier;
  }

  /** Makes `get` find a directory under a second spelling of its name. */
  addAlias(path: string, directory: DirectoryNode): void {
    this.#limits.addMemory(path, NODE_BYTES.directory + path.length);
    this.#nodes.set(path, directory);
  }

  /** Like `add`, whatever was at the path: this is how a symlink gives way to its copy. */
  replace(node: PathNode): void {
    const text = node.path.length + (node.kind === 'symlink' ? node.target.length : 0);
    this.#limits.addMemory(node.path, NODE_BYTES[node.kind] + text);
    if (node.kind === 'directory') this.directories.push(node);
    const before = this.#nodes.size;
    this.#nodes.set(node.path, node);
    if (this.#nodes.size > before) (this.#nodes.get(parentOf(node.path)) as DirectoryNode).children.push(node.path);
  }
}

export function directoryNode(path: SafePath, metadata?: DirectoryNode['metadata']): DirectoryNode {
  return { kind: 'directory', path, children: [], metadata };
}
