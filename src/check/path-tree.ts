import { childOf, parentOf } from '../entry/paths.ts';
import { entryError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { type FileFacts, FileTable } from './file-table.ts';
import type { LimitCounter } from './limits.ts';
import { Column, PathNumbers } from './name-table.ts';
import type { SafePath } from './security.ts';

export interface DirectoryNode {
  kind: 'directory';
  path: SafePath;
  /** Absent for a parent that the archive only implies. */
  metadata: { mode: number; seconds: number } | undefined;
  /** The mode that the target made it with. A later entry may have given `metadata` another. */
  firstMode: number | undefined;
}

/** Unlike the other nodes, this is a copy of what the tree holds: to change it there, call `update`. */
export interface FileNode extends FileFacts {
  kind: 'file';
  path: SafePath;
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

// What a node counts for against the limit on memory, without its text.
const NODE_BYTES = { directory: 250, file: 200, symlink: 400 };
const NONE_MISSING: readonly DirectoryNode[] = [];
export const CONFLICT_ADVICE = 'Move one of them with rename, or leave it out with exclude';

/** Every final path of an archive. It refuses what no tree can hold. */
export class PathTree {
  readonly root: DirectoryNode = directoryNode('' as SafePath);
  /** Every directory but the root, each after its parent. */
  readonly directories: DirectoryNode[] = [];
  /** Others may number paths of their own here, which does not put those in the tree. */
  readonly paths = new PathNumbers();

  readonly #limits: LimitCounter;
  // By a path's number.
  readonly #ids = new Column(Int32Array);
  readonly #firstChild = new Column(Int32Array);
  readonly #lastChild = new Column(Int32Array);
  readonly #nextSibling = new Column(Int32Array);
  // By a node's id. Each node that is added gets the next.
  readonly #pathNumbers = new Column(Int32Array);
  readonly #files = new FileTable();
  readonly #others = new Map<number, DirectoryNode | SymlinkNode>();
  readonly #rootNumber = this.paths.add('');
  #lastId = 1;
  #fileCount = 0;
  #lastParent = '';

  constructor(limits: LimitCounter) {
    this.#limits = limits;
    this.#ids.set(this.#rootNumber, this.#lastId);
    this.#others.set(this.#lastId, this.root);
  }

  get(path: string): PathNode | undefined {
    const id = this.idAt(path);
    return id === 0 ? undefined : this.#nodeOf(id, path);
  }

  /** The id of the node at a path, or 0. It differs from that of every node that was there before. */
  idAt(path: string): number {
    return this.#ids.get(this.paths.find(path));
  }

  /** The node with this id, even if another has since taken its path. */
  withId(id: number): PathNode {
    return this.#nodeOf(id, this.paths.pathOf(this.#pathNumbers.get(id)));
  }

  /** Whether the archive has a file, or a copy of one, at this path. */
  hasFile(path: string): boolean {
    return this.#isFile(this.idAt(path));
  }

  /** Whether the archive has any file, or a copy of one. */
  get hasFiles(): boolean {
    return this.#fileCount > 0;
  }

  /** In the order in which their paths first came. */
  *childrenOf({ path }: DirectoryNode): Generator<PathNode> {
    for (let child = this.#firstChild.get(this.paths.find(path)); child > 0; child = this.#nextSibling.get(child)) {
      yield this.#nodeOf(this.#ids.get(child), childOf(path, this.paths.nameOf(child)));
    }
  }

  /** Adds the parents of `path` that are missing, and returns them, outermost first. */
  addParents(path: SafePath): readonly DirectoryNode[] {
    const nearest = parentOf(path);
    if (nearest === this.#lastParent) return NONE_MISSING;
    let parent = nearest;
    const missing: DirectoryNode[] = [];
    for (; this.idAt(parent) === 0; parent = parentOf(parent)) missing.unshift(directoryNode(parent as SafePath));
    const { kind } = this.get(parent) as PathNode;
    if (kind !== 'directory') {
      throw entryError(
        'path-conflict',
        path,
        `lies under ${quote(parent)}, which is a ${kind} in the archive. ${CONFLICT_ADVICE}`,
      );
    }
    for (const directory of missing) this.replace(directory);
    this.#lastParent = nearest;
    return missing;
  }

  /** Adds a node whose parent is there. Of two with one path the later wins, and the earlier is returned. */
  add(node: PathNode): PathNode | undefined {
    const id = this.#ids.get(this.paths.add(node.path));
    const earlier = id === 0 ? undefined : this.#nodeOf(id, node.path);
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

  /** Records what has changed in the file that is at this node's path. */
  update(node: FileNode): void {
    this.#files.set(this.idAt(node.path), node);
  }

  /** Makes `get` find a directory under a second spelling of its name. */
  addAlias(path: string, directory: DirectoryNode): void {
    this.#limits.addMemory(path, NODE_BYTES.directory + path.length);
    this.#ids.set(this.paths.add(path), this.idAt(directory.path));
  }

  /** Like `add`, whatever was at the path: this is how a symlink gives way to its copy. */
  replace(node: PathNode): void {
    const text = node.path.length + (node.kind === 'symlink' ? node.target.length : 0);
    this.#limits.addMemory(node.path, NODE_BYTES[node.kind] + text);
    const number = this.paths.add(node.path);
    const earlier = this.#ids.get(number);
    if (earlier === 0) this.#append(number, this.paths.parentOf(number) || this.#rootNumber);
    else if (this.#isFile(earlier)) this.#fileCount--;

    const id = ++this.#lastId;
    this.#ids.set(number, id);
    this.#pathNumbers.set(id, number);
    if (node.kind === 'file') {
      this.#files.set(id, node);
      this.#fileCount++;
    } else this.#others.set(id, node);
    if (node.kind === 'directory') this.directories.push(node);
  }

  #append(child: number, parent: number): void {
    const last = this.#lastChild.get(parent);
    if (last === 0) this.#firstChild.set(parent, child);
    else this.#nextSibling.set(last, child);
    this.#lastChild.set(parent, child);
  }

  #isFile(id: number): boolean {
    return id > 0 && !this.#others.has(id);
  }

  #nodeOf(id: number, path: string): PathNode {
    return this.#others.get(id) ?? { kind: 'file', path: path as SafePath, ...this.#files.get(id) };
  }
}

export function directoryNode(path: SafePath, metadata?: DirectoryNode['metadata']): DirectoryNode {
  return { kind: 'directory', path, metadata, firstMode: metadata?.mode };
}
