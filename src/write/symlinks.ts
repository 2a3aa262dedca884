import { checkPathLimits, type LimitCounter } from '../check/limits.ts';
import { LinkResolver } from '../check/link-resolver.ts';
import { directoryNode, type PathTree, type SymlinkNode } from '../check/path-tree.ts';
import { type CheckedEntry, safePath, unsafeLinkError } from '../check/security.ts';
import type { Settings } from '../options/options.ts';
import type { UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { pace } from '../stream/pace.ts';
import type { Target } from '../targets/target.ts';
import { type Copy, copiesOf } from './link-copies.ts';
import type { Reporter } from './reporter.ts';
import type { TreeWriter } from './tree-writer.ts';

export interface PendingSymlink {
  node: SymlinkNode;
  entry: CheckedEntry;
  archivePath: string;
}

export interface WriteOptions {
  target: Target;
  settings: Settings;
  limits: LimitCounter;
  reporter: Reporter;
  signal: AbortSignal;
}

interface SymlinkOptions extends WriteOptions {
  tree: PathTree;
  treeWriter: TreeWriter;
}

const PROBLEMS = {
  'dangling-link': 'leads to nothing that this run wrote',
  'link-cycle': 'leads back to itself',
  'unsafe-link': 'may lead outside the destination',
};

type Problem = keyof typeof PROBLEMS;

/** Judges every symlink against the finished tree, and only then makes them, as links or as copies. */
export async function makeSymlinks(pending: PendingSymlink[], options: SymlinkOptions): Promise<void> {
  const { tree, target, settings, reporter, signal } = options;
  const resolver = new LinkResolver(tree, target.platform);
  const links: PendingSymlink[] = [];
  for (const link of pending) {
    await pace(signal);
    const { node } = link;
    // A later entry took its path.
    if (tree.get(node.path) !== node) reporter.written(link.entry, link.archivePath);
    else {
      const refusal = refusesUnsafeLinks(settings) ? refusalOf(node, resolver) : undefined;
      if (refusal) reporter.refused(link.entry, link.archivePath, refusal);
      else links.push(link);
    }
  }
  if (links.length === 0) return;
  warnIfRebasedInVain(links, resolver, reporter);
  if (settings.links === 'keep' && target.keepsLinks('symlink')) await makeAsLinks(links, resolver, options);
  else await makeAsCopies(links, resolver, options);
}

/** A root file system has some dangling links, as into /proc. If all dangle, the archive is likely none. */
function warnIfRebasedInVain(links: PendingSymlink[], resolver: LinkResolver, reporter: Reporter): void {
  const rebased = links.filter(({ node }) => node.rebasedTo !== undefined);
  const path = rebased[0]?.node.path;
  if (path === undefined || rebased.some(({ node }) => resolver.resolve(node) !== 'dangling')) return;
  const problem = `no rebased symlink, such as ${quote(path)}, leads to anything that this run wrote`;
  const advice = 'If they mean files of this system, as in a Python venv, set unsafe-links to keep';
  reporter.warn({ code: 'dangling-link', message: `${problem}. ${advice}`, path });
}

export function refusesUnsafeLinks({ unsafeLinks }: Settings): boolean {
  return unsafeLinks === 'reject' || unsafeLinks === 'rebase';
}

function refusalOf(link: SymlinkNode, resolver: LinkResolver): UntarError | undefined {
  const end = resolver.resolve(link);
  if (end === 'outside') return unsafeLinkError(link.path, link.target, 'which leads outside by way of another link');
  const where = 'which goes up from a directory that the archive does not hold, and so may lead anywhere';
  return end === 'unknown' ? unsafeLinkError(link.path, link.target, where) : undefined;
}

async function makeAsLinks(links: PendingSymlink[], resolver: LinkResolver, options: SymlinkOptions): Promise<void> {
  const { target, settings, reporter, signal } = options;
  for (const { node, entry, archivePath } of links) {
    await pace(signal);
    const end = resolver.resolve(node);
    if ((end === 'outside' || end === 'unknown') && settings.unsafeLinks === 'skip') {
      warnOf(node.path, 'unsafe-link', reporter);
      reporter.skipped(entry, archivePath, 'unsafe-link');
      continue;
    }
    target.checkEntry(entry);
    await target.symlink({ ...entry, linkTarget: node.target }, leadsToDirectory(node, resolver, target));
    node.written = true;
    reporter.written(entry, archivePath);
  }
}

function leadsToDirectory(link: SymlinkNode, resolver: LinkResolver, target: Target): boolean {
  const end = resolver.resolve(link);
  if (typeof end !== 'string' && end.kind === 'directory') return true;
  const path = resolver.unwrittenEnd(link);
  return path !== undefined && target.leadsToDirectory?.(path) === true;
}

async function makeAsCopies(links: PendingSymlink[], resolver: LinkResolver, options: SymlinkOptions): Promise<void> {
  const { tree, limits, reporter, signal } = options;
  // Links to directories that hold such links multiply, so all are counted before any is listed or made.
  for (const { node } of links) {
    for (const { path, source } of copiesOf(node, tree, resolver)) {
      await pace(signal);
      checkPathLimits(path, path);
      const size = typeof source !== 'string' && source.kind === 'file' ? source.size : 0;
      if (path === node.path) limits.addBytes(path, size);
      else limits.addCopy(path, size);
    }
  }
  // Making a copy changes the tree, so all are listed first.
  const plans = links.map((link) => ({ ...link, copies: [...copiesOf(link.node, tree, resolver)] }));
  for (const { entry, archivePath, copies } of plans) {
    for (const copy of copies) {
      await pace(signal);
      const problem = await makeCopy(entry, copy, options);
      if (problem) warnOf(copy.path, problem, reporter);
      if (copy.path !== entry.path) continue;
      if (problem) reporter.skipped(entry, archivePath, problem);
      else reporter.written(entry, archivePath);
    }
  }
}

async function makeCopy(link: CheckedEntry, copy: Copy, options: SymlinkOptions): Promise<Problem | undefined> {
  const { target, tree, treeWriter } = options;
  const { source } = copy;
  if (typeof source === 'string') return source;
  const path = safePath(copy.path, target.platform);
  if (source.kind === 'file')
    return (await treeWriter.duplicate({ ...link, path }, source, 'copy')) ? undefined : 'dangling-link';
  tree.replace(directoryNode(path, source.metadata));
  target.directory(path, source.metadata?.mode);
  return undefined;
}

function warnOf(path: string, problem: Problem, reporter: Reporter): void {
  reporter.warn({ code: problem, message: `skipped the symlink ${quote(path)}, which ${PROBLEMS[problem]}`, path });
}
