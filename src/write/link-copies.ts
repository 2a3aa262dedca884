import type { LinkResolver } from '../check/link-resolver.ts';
import type { DirectoryNode, FileNode, PathNode, PathTree, SymlinkNode } from '../check/path-tree.ts';
import { baseOf, childOf } from '../entry/paths.ts';

export interface Copy {
  path: string;
  /** What belongs at `path`, or why nothing can. */
  source: DirectoryNode | FileNode | 'dangling-link' | 'link-cycle' | 'unsafe-link';
}

/** The links followed to reach a place, the last first. */
interface Trail {
  link: SymlinkNode;
  before: Trail | undefined;
}

const REASONS = {
  dangling: 'dangling-link',
  cycle: 'link-cycle',
  outside: 'unsafe-link',
  unknown: 'unsafe-link',
} as const;

/** All that stands in for a symlink where there can be none: its own copy first, and parents before children. */
export function* copiesOf(link: SymlinkNode, tree: PathTree, resolver: LinkResolver): Generator<Copy> {
  const stack: { path: string; node: PathNode; trail: Trail | undefined }[] = [
    { path: link.path, node: link, trail: undefined },
  ];
  for (let item = stack.pop(); item; item = stack.pop()) {
    const { path, node } = item;
    const trail = node.kind === 'symlink' ? { link: node, before: item.trail } : item.trail;
    const end = node.kind === 'symlink' ? resolver.resolve(node) : node;
    if (typeof end === 'string') yield { path, source: REASONS[end] };
    else if (end.kind === 'file') yield { path, source: end };
    else if (end !== node && holdsAny(end, trail)) yield { path, source: 'link-cycle' };
    else {
      yield { path, source: end };
      for (const child of tree.childrenOf(end))
        stack.push({ path: childOf(path, baseOf(child.path)), node: child, trail });
    }
  }
}

/** Whether a copy of `directory` would hold a link that led to it, and so itself. */
function holdsAny(directory: DirectoryNode, trail: Trail | undefined): boolean {
  const prefix = childOf(directory.path, '');
  for (let step = trail; step; step = step.before) if (step.link.path.startsWith(prefix)) return true;
  return false;
}
