import { createHash } from 'node:crypto';
import { directoryNode, type FileNode, type PathTree, type SymlinkNode } from '../check/path-tree.ts';
import type { CheckedEntry, SafePath } from '../check/security.ts';
import { bodyOf, drain } from '../entry/body.ts';
import { exactSeconds } from '../entry/time.ts';
import type { Settings } from '../options/options.ts';
import { alreadyExists, type Target } from '../targets/target.ts';

/** `again` if this run has written the path before, and `taken` if what was there before the run must stay. */
type Claim = 'new' | 'again' | 'taken';

/** Adds each path to the path tree and to the target together, under the rule of `overwrite`. */
export class TreeWriter {
  readonly #target: Target;
  readonly #tree: PathTree;
  readonly #overwrite: Settings['overwrite'];

  constructor(target: Target, tree: PathTree, overwrite: Settings['overwrite']) {
    this.#target = target;
    this.#tree = tree;
    this.#overwrite = overwrite;
  }

  directory(entry: CheckedEntry): void {
    this.#addParents(entry.path);
    const node = directoryNode(entry.path, { mode: entry.mode, seconds: exactSeconds(entry) });
    if (!this.#tree.add(node)) this.#target.directory(entry.path, entry.mode);
  }

  /** Gives the file's node. Most files need no promise, and so get none. */
  file(entry: CheckedEntry, withDigest: boolean): FileNode | Promise<FileNode> {
    const node = fileNode(entry);
    const claim = this.#claim(node);
    if (typeof claim === 'string') return this.#writeFile(entry, withDigest, node, claim);
    return claim.then((settled) => this.#writeFile(entry, withDigest, node, settled));
  }

  #writeFile(entry: CheckedEntry, withDigest: boolean, node: FileNode, claim: Claim): FileNode | Promise<FileNode> {
    if (claim === 'taken') return node;
    this.#target.checkEntry(entry);
    node.written = true;
    // A body from an index may know its digest without being read.
    if (withDigest) node.sha256 = (entry.body as { sha256?: string }).sha256 ?? null;
    this.#tree.update(node);
    const replaces = claim === 'again';
    if (withDigest && node.sha256 === null) return this.#writeHashed(entry, replaces, node);
    const pending = this.#target.file(entry, replaces);
    return pending ? pending.then(() => node) : node;
  }

  /** Gives the file `source` a second name. Resolves to undefined if that is wanted but `source` was not written. */
  async duplicate(link: CheckedEntry, source: FileNode, as: 'hardLink' | 'copy'): Promise<FileNode | undefined> {
    const { size, mode, milliseconds } = source;
    const entry = { ...link, type: 'file' as const, size, mode, mtime: new Date(milliseconds), body: bodyOf() };
    const node = { ...source, path: link.path, written: false };
    const claim = await this.#claim(node);
    if (claim === 'taken') return node;
    if (!source.written) return undefined;
    this.#target.checkEntry(entry);
    await this.#target[as](entry, source.path, claim === 'again');
    node.written = true;
    this.#tree.update(node);
    return node;
  }

  /** Reserves a symlink's path. The link itself is made last, so nothing can be written through it. */
  async reserve(entry: CheckedEntry, rebasedTo: string | undefined): Promise<SymlinkNode | FileNode> {
    const node: SymlinkNode = {
      kind: 'symlink',
      path: entry.path,
      target: entry.linkTarget ?? '',
      rebasedTo,
      written: false,
    };
    const claim = await this.#claim(node);
    if (claim === 'again') await this.#target.remove(entry.path);
    if (claim !== 'taken') return node;
    // What stays there may lead anywhere, so other links must not be resolved as if it were this one.
    const unknown = fileNode(entry);
    this.#tree.replace(unknown);
    return unknown;
  }

  #claim(node: FileNode | SymlinkNode): Claim | Promise<Claim> {
    this.#addParents(node.path);
    const earlier = this.#tree.add(node) as FileNode | SymlinkNode | undefined;
    if (earlier?.written) return 'again';
    return this.#overwrite === 'always' ? 'new' : this.#claimIfFree(node.path);
  }

  async #claimIfFree(path: SafePath): Promise<Claim> {
    if (!(await this.#target.exists(path))) return 'new';
    if (this.#overwrite === 'error') throw alreadyExists(path);
    return 'taken';
  }

  #addParents(path: SafePath): void {
    for (const parent of this.#tree.addParents(path)) this.#target.directory(parent.path, undefined);
  }

  async #writeHashed(entry: CheckedEntry, replaces: boolean, node: FileNode): Promise<FileNode> {
    const hash = createHash('sha256');
    const chunks = entry.body[Symbol.asyncIterator]();
    const next = async () => {
      const result = await chunks.next();
      if (!result.done) hash.update(result.value);
      return result;
    };
    // It has no `return`, so what the target leaves unread is still there to be hashed.
    const body = { [Symbol.asyncIterator]: () => ({ next }) };
    await this.#target.file({ ...entry, body }, replaces);
    await drain(body);
    node.sha256 = hash.digest('hex');
    this.#tree.update(node);
    return node;
  }
}

function fileNode({ path, size, mode, mtime }: CheckedEntry): FileNode {
  return { kind: 'file', path, written: false, size, mode, milliseconds: mtime.getTime(), sha256: null };
}
