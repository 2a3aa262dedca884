import type { LimitCounter } from '../check/limits.ts';
import { type FileNode, type PathNode, PathTree, type SymlinkNode } from '../check/path-tree.ts';
import { type CheckedEntry, pointsOutside, unsafeLinkError } from '../check/security.ts';
import { bodyOf } from '../entry/body.ts';
import { after, type Pending } from '../extract/eventually.ts';
import type { Settings } from '../options/options.ts';
import { entryError, type UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { pace } from '../stream/pace.ts';
import type { Target } from '../targets/target.ts';
import { LazyMap } from './lazy-map.ts';
import type { Ledger } from './ledger.ts';
import { Placer } from './placer.ts';
import { makeSymlinks, type WaitingLink } from './symlinks.ts';

/** Where an entry stood in the archive, before it was remapped. */
export interface Origin {
  /** As archived. */
  archivePath: string;
  /** The same, normalised: what hard links call it. */
  name: string;
  /** For a hard link, the `name` of its file; absent if `map` gave it another, which is then a final path. */
  linkName: string | undefined;
}

export interface WriteContext {
  target: Target;
  settings: Settings;
  limits: LimitCounter;
  ledger: Ledger;
  signal: AbortSignal;
}

const NO_BODY = bodyOf();
const NO_PAX = {};

/** The last stage: decides what each checked entry becomes in the target. */
export class Writer {
  readonly tree: PathTree;

  readonly #context: WriteContext;
  readonly #placer: Placer;
  /** What each archived name became, so that a hard link finds its file wherever that was moved. */
  readonly #byName = new LazyMap<string, FileNode | SymlinkNode | 'special'>();
  readonly #symlinks: WaitingLink[] = [];
  readonly #earlyHardLinks: { entry: CheckedEntry; origin: Origin; before: PathNode | undefined }[] = [];

  constructor(context: WriteContext) {
    this.#context = context;
    this.tree = new PathTree(context.limits);
    this.#placer = new Placer(context.target, this.tree, context.settings.overwrite);
  }

  write(entry: CheckedEntry, origin: Origin): Pending {
    const { settings, ledger } = this.#context;
    if (entry.type === 'file') {
      const placed = this.#placer.file(entry, settings.manifest !== undefined);
      return after(placed, (node) => this.#record(entry, origin, node));
    }
    if (entry.type === 'directory') {
      this.#placer.directory(entry);
      ledger.written(entry, origin.archivePath);
    } else if (entry.type !== 'symlink' && entry.type !== 'hardlink') this.#skipSpecial(entry, origin);
    else if (settings.links === 'skip') ledger.skipped(entry, origin.archivePath, 'link');
    else if (entry.type === 'symlink') return this.#symlink(entry, origin);
    else if (this.#sourceOf(entry, origin)) return this.#hardLink(entry, origin);
    else {
      this.#context.limits.addToIndex(entry.path, entry.path.length + (entry.linkTarget?.length ?? 0));
      this.#earlyHardLinks.push({ entry: waiting(entry), origin, before: this.tree.get(entry.path) });
    }
  }

  /** Makes the links that had to wait. Call after the last entry. */
  async finish(): Promise<void> {
    for (const { entry, origin, before } of this.#earlyHardLinks) {
      await pace(this.#context.signal);
      const now = this.tree.get(entry.path);
      const isSuperseded = now !== before && now?.kind !== 'directory';
      if (isSuperseded) this.#context.ledger.written(entry, origin.archivePath);
      else await this.#hardLink(entry, origin);
    }
    await makeSymlinks(this.#symlinks, { ...this.#context, tree: this.tree, placer: this.#placer });
  }

  #record(entry: CheckedEntry, origin: Origin, node: FileNode): void {
    this.#remember(origin, node);
    if (node.written) this.#context.ledger.written(entry, origin.archivePath, node.sha256);
    else this.#context.ledger.skipped(entry, origin.archivePath, 'exists');
  }

  #remember({ name }: Origin, node: FileNode | SymlinkNode | 'special'): void {
    if (node === 'special' || node.path !== name) this.#context.limits.addToIndex(name, name.length);
    this.#byName.set(name, node);
  }

  #skipSpecial(entry: CheckedEntry, origin: Origin): void {
    const { ledger } = this.#context;
    const what = entry.type === 'hardlink' ? 'hard link to a device or FIFO' : entry.type.replace('-', ' ');
    ledger.warn({ code: 'special-file', message: `skipped ${quote(entry.path)}, a ${what}`, path: entry.path });
    ledger.skipped(entry, origin.archivePath, 'special-file');
    this.#remember(origin, 'special');
  }

  async #symlink(entry: CheckedEntry, origin: Origin, target = entry.linkTarget ?? ''): Promise<void> {
    const {
      settings,
      target: { platform },
    } = this.#context;
    const node = await this.#placer.reserve({ ...entry, linkTarget: target });
    if (settings.unsafeLinks === 'reject' && pointsOutside(entry.path, target, platform)) {
      if (entry.type === 'symlink') throw unsafeLinkError(entry.path, target);
      throw missingTarget(entry, 'is a symlink that would point outside the destination from here');
    }
    if (node.kind === 'file') return this.#record(entry, origin, node);
    this.#remember(origin, node);
    this.#symlinks.push({ node, entry: waiting(entry), archivePath: origin.archivePath });
  }

  #sourceOf(entry: CheckedEntry, { linkName }: Origin): PathNode | 'special' | undefined {
    return linkName === undefined ? this.tree.get(entry.linkTarget ?? '') : this.#byName.get(linkName);
  }

  /** Made at once, unlike a symlink: if the file's path comes again later, the link keeps the earlier content. */
  async #hardLink(entry: CheckedEntry, origin: Origin): Promise<void> {
    const { settings, target, limits } = this.#context;
    const source = this.#sourceOf(entry, origin);
    const named = { ...entry, linkTarget: origin.linkName ?? entry.linkTarget };
    if (source === 'special') return this.#skipSpecial(entry, origin);
    if (!source || source.kind === 'directory') throw missingTarget(named, 'is not a file that this run wrote');
    if (this.tree.get(source.path) !== source) throw missingTarget(named, 'another entry has since replaced');

    const link = { ...entry, linkTarget: source.path };
    if (source.kind === 'symlink') return this.#symlink(link, origin, source.target);
    // GNU tar stores a file that it was given twice as a link to itself.
    if (source.path === entry.path) return this.#record(link, origin, source);
    const as = settings.links === 'keep' && target.keepsLinks('hardlink') ? 'hardLink' : 'copy';
    if (as === 'copy') limits.addBytes(entry.path, source.size);
    const node = await this.#placer.duplicate(link, source, as);
    if (!node) throw missingTarget(named, 'was already there, and overwrite is never');
    this.#record(link, origin, node);
  }
}

/** An entry without the parts that would hold on to the archive's data. */
function waiting(entry: CheckedEntry): CheckedEntry {
  const { mtime } = entry.pax;
  return { ...entry, uname: '', gname: '', pax: mtime && mtime.length < 64 ? { mtime } : NO_PAX, body: NO_BODY };
}

function missingTarget({ path, linkTarget = '' }: CheckedEntry, problem: string): UntarError {
  const advice = 'Select that file too, or set links to skip';
  return entryError('missing-link-target', path, `is a hard link to ${quote(linkTarget)}, which ${problem}. ${advice}`);
}
