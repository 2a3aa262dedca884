import { checkPathLimits, type LimitCounter } from '../check/limits.ts';
import { LinkResolver } from '../check/link-resolver.ts';
import { directoryNode, type PathTree, type SymlinkNode } from '../check/path-tree.ts';
import { type CheckedEntry, safePath, unsafeLinkError } from '../check/security.ts';
import type { Settings } from '../options/options.ts';
import { quote } from '../report/text.ts';
import { pace } from '../stream/pace.ts';
import type { Target } from '../targets/target.ts';
import type { Ledger } from './ledger.ts';
import { type Copy, copiesOf } from './link-copies.ts';
import type { Placer } from './placer.ts';

export interface WaitingLink {
  node: SymlinkNode;
  entry: CheckedEntry;
  archivePath: string;
}

interface Context {
  target: Target;
  tree: PathTree;
  placer: Placer;
  settings: Settings;
  limits: LimitCounter;
  ledger: Ledger;
  signal: AbortSignal;
}

const PROBLEMS = {
  'dangling-link': 'leads to nothing that this run wrote',
  'link-cycle': 'leads back to itself',
  'unsafe-link': 'may lead outside the destination',
};

type Problem = keyof typeof PROBLEMS;

/** Judges every symlink against the finished tree, and only then makes them, as links or as copies. */
export async function makeSymlinks(waiting: WaitingLink[], context: Context): Promise<void> {
  const { tree, target, settings, ledger, signal } = context;
  const resolver = new LinkResolver(tree, target.platform);
  const links: WaitingLink[] = [];
  for (const link of waiting) {
    await pace(signal);
    const { node } = link;
    // A later entry took its path.
    if (tree.get(node.path) !== node) ledger.written(link.entry, link.archivePath);
    else {
      if (settings.unsafeLinks === 'reject') refuseIfUnsafe(node, resolver);
      links.push(link);
    }
  }
  if (links.length === 0) return;
  if (settings.links === 'keep' && target.keepsLinks('symlink')) await makeAsLinks(links, resolver, context);
  else await makeAsCopies(links, resolver, context);
}

function refuseIfUnsafe(link: SymlinkNode, resolver: LinkResolver): void {
  const end = resolver.resolve(link);
  if (end === 'outside') throw unsafeLinkError(link.path, link.target, 'which leads outside by way of another link');
  if (end === 'unknown') {
    const where = 'which goes up from a directory that the archive does not hold, and so may lead anywhere';
    throw unsafeLinkError(link.path, link.target, where);
  }
}

async function makeAsLinks(links: WaitingLink[], resolver: LinkResolver, context: Context): Promise<void> {
  const { target, settings, ledger, signal } = context;
  for (const { node, entry, archivePath } of links) {
    await pace(signal);
    const end = resolver.resolve(node);
    if ((end === 'outside' || end === 'unknown') && settings.unsafeLinks === 'skip') {
      warnOf(node.path, 'unsafe-link', ledger);
      ledger.skipped(entry, archivePath, 'unsafe-link');
      continue;
    }
    target.admit(entry);
    await target.symlink({ ...entry, linkTarget: node.target }, typeof end !== 'string' && end.kind === 'directory');
    node.written = true;
    ledger.written(entry, archivePath);
  }
}

async function makeAsCopies(links: WaitingLink[], resolver: LinkResolver, context: Context): Promise<void> {
  const { tree, limits, ledger, signal } = context;
  // Links to directories that hold such links multiply, so all are counted before any is listed or made.
  for (const { node } of links) {
    for (const { path, source } of copiesOf(node, tree, resolver)) {
      await pace(signal);
      checkPathLimits(path, path);
      const size = typeof source !== 'string' && source.kind === 'file' ? source.size : 0;
      if (path === node.path) limits.addBytes(path, size);
      else limits.addEntry(path, size);
    }
  }
  // Making a copy changes the tree, so all are listed first.
  const plans = links.map((link) => ({ ...link, copies: [...copiesOf(link.node, tree, resolver)] }));
  for (const { entry, archivePath, copies } of plans) {
    for (const copy of copies) {
      await pace(signal);
      const problem = await makeCopy(entry, copy, context);
      if (problem) warnOf(copy.path, problem, ledger);
      if (copy.path !== entry.path) continue;
      if (problem) ledger.skipped(entry, archivePath, problem);
      else ledger.written(entry, archivePath);
    }
  }
}

async function makeCopy(link: CheckedEntry, copy: Copy, context: Context): Promise<Problem | undefined> {
  const { target, tree, placer } = context;
  const { source } = copy;
  if (typeof source === 'string') return source;
  const path = safePath(copy.path, target.platform);
  if (source.kind === 'file')
    return (await placer.duplicate({ ...link, path }, source, 'copy')) ? undefined : 'dangling-link';
  tree.replace(directoryNode(path, source.metadata));
  target.directory(path, source.metadata?.mode);
  return undefined;
}

function warnOf(path: string, problem: Problem, ledger: Ledger): void {
  ledger.warn({ code: problem, message: `skipped the symlink ${quote(path)}, which ${PROBLEMS[problem]}`, path });
}
