import { childOf, isAbsolute, parentOf } from '../entry/paths.ts';
import { MAX_PATH_BYTES } from './limits.ts';
import type { DirectoryNode, FileNode, PathNode, PathTree, SymlinkNode } from './path-tree.ts';
import { type Platform, pointsOutside } from './security.ts';

/** `unknown` is a `..` after something that the archive does not hold: on disk that could be any link at all. */
export type LinkEnd = DirectoryNode | FileNode | 'dangling' | 'cycle' | 'outside' | 'unknown';

/** A path that the archive does not hold. The destination may. */
interface Missing {
  kind: 'missing';
  path: string;
}

type LinkPosition = LinkEnd | Missing;

interface LinkWalk {
  link: SymlinkNode;
  /** The components still to follow, the next one last. */
  rest: string[];
  at: LinkPosition;
}

/** Follows symlinks through the archive's own tree, as the system would. Each is followed once. */
export class LinkResolver {
  readonly #tree: PathTree;
  readonly #platform: Platform;
  readonly #ends = new Map<SymlinkNode, LinkPosition>();

  constructor(tree: PathTree, platform: Platform) {
    this.#tree = tree;
    this.#platform = platform;
  }

  /** The tree must not change between the first call for a link and the last. */
  resolve(link: SymlinkNode): LinkEnd {
    const end = this.#follow(link);
    return typeof end !== 'string' && end.kind === 'missing' ? 'dangling' : end;
  }

  /** The path that a link leads to, if this run writes nothing there. It may lie outside the destination. */
  unwrittenEnd(link: SymlinkNode): string | undefined {
    const end = this.#follow(link);
    if (end === 'outside' || end === 'unknown')
      return isAbsolute(link.target) ? link.target : childOf(parentOf(link.path), link.target);
    if (typeof end === 'string') return undefined;
    return end.kind === 'missing' || (end.kind === 'file' && !end.written) ? end.path : undefined;
  }

  #follow(link: SymlinkNode): LinkPosition {
    // Not recursion: a chain may be as long as the archive.
    const walks = this.#ends.has(link) ? [] : [this.#start(link)];
    for (let walk = walks.at(-1); walk; walk = walks.at(-1)) {
      const name = walk.rest.pop();
      if (name === undefined) {
        this.#ends.set(walk.link, walk.at);
        walks.pop();
        const outer = walks.at(-1);
        if (outer) outer.at = walk.at;
        continue;
      }
      const next = this.#step(walk.at, name);
      if (typeof next === 'string' || next.kind !== 'symlink') walk.at = next;
      else if (this.#ends.has(next)) walk.at = this.#ends.get(next) as LinkPosition;
      else walks.push(this.#start(next));
    }
    return this.#ends.get(link) as LinkPosition;
  }

  #start(link: SymlinkNode): LinkWalk {
    // Reaching this link again while it is still being followed is a cycle.
    this.#ends.set(link, 'cycle');
    if (pointsOutside(link.path, link.target, this.#platform)) return { link, rest: [], at: 'outside' };
    return { link, rest: link.target.split('/').reverse(), at: this.#tree.get(parentOf(link.path)) as DirectoryNode };
  }

  #step(at: LinkPosition, name: string): PathNode | LinkPosition {
    if (at === 'outside' || at === 'unknown') return at;
    if (typeof at === 'string' || at.kind !== 'directory') {
      if (name === '..') return 'unknown';
      return typeof at === 'string' ? at : missing(childOf(at.path, name));
    }
    if (name === '' || name === '.') return at;
    if (name === '..') return at === this.#tree.root ? 'outside' : (this.#tree.get(parentOf(at.path)) as DirectoryNode);
    const path = childOf(at.path, name);
    return this.#tree.get(path) ?? missing(path);
  }
}

/** Each link of a chain can add to the path, so one that no system would follow is not kept. */
function missing(path: string): LinkPosition {
  return path.length > MAX_PATH_BYTES ? 'dangling' : { kind: 'missing', path };
}
