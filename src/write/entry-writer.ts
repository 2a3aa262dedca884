import { Column } from '../check/name-table.ts';
import { type FileNode, PathTree, type SymlinkNode } from '../check/path-tree.ts';
import { type CheckedEntry, pointsOutside, unsafeLinkError } from '../check/security.ts';
import { bodyOf } from '../entry/body.ts';
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import { isAbsolute, relativeLink } from '../entry/paths.ts';
import { entryError, type UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { pace } from '../stream/pace.ts';
import { DirectorySpellings } from './directory-spellings.ts';
import { makeSymlinks, type PendingSymlink, refusesUnsafeLinks, type WriteOptions } from './symlinks.ts';
import { TreeWriter } from './tree-writer.ts';

const NO_BODY = bodyOf();
const NO_PAX = {};
// In place of a node's id, for a device or FIFO.
const SPECIAL = -1;
const BYTES_PER_NUMBER = 24;

/** The last stage: decides what each checked entry becomes in the target. */
export class EntryWriter {
  readonly tree: PathTree;

  readonly #options: WriteOptions;
  readonly #treeWriter: TreeWriter;
  readonly #spellings: DirectorySpellings;
  /** By each archived name's number, the id of what it became: a hard link finds its file wherever that was moved. */
  readonly #byName = new Column(Int32Array);
  readonly #symlinks: PendingSymlink[] = [];
  readonly #earlyHardLinks: { entry: CheckedEntry; origin: EntryOrigin; idBefore: number }[] = [];

  constructor(options: WriteOptions) {
    this.#options = options;
    this.tree = new PathTree(options.limits);
    this.#treeWriter = new TreeWriter(options.target, this.tree, options.settings.overwrite);
    this.#spellings = new DirectorySpellings(options.target, this.tree, options.limits);
  }

  write(entry: CheckedEntry, origin: EntryOrigin): void | Promise<void> {
    const { settings, reporter } = this.#options;
    if (entry.type === 'file') {
      const file = this.#spellings.place(entry);
      const node = this.#treeWriter.file(file, settings.manifest !== undefined);
      return 'kind' in node ? this.#record(file, origin, node) : node.then((done) => this.#record(file, origin, done));
    }
    if (entry.type === 'directory') {
      const directory = this.#spellings.place(entry);
      this.#treeWriter.directory(directory);
      reporter.written(directory, origin.archived.path);
    } else if (entry.type !== 'symlink' && entry.type !== 'hardlink') this.#skipSpecial(entry, origin);
    else if (settings.links === 'skip') reporter.skipped(entry, origin.archived.path, 'link');
    else if (entry.type === 'symlink') return this.#symlink(this.#spellings.place(entry), origin);
    else if (this.#sourceOf(entry, origin)) return this.#hardLink(entry, origin);
    else {
      this.#options.limits.addMemory(entry.path, entry.path.length + (entry.linkTarget?.length ?? 0));
      this.#earlyHardLinks.push({
        entry: withoutData(entry),
        origin: { ...origin, archived: withoutData(origin.archived) },
        idBefore: this.#idAt(entry.path),
      });
    }
  }

  /** Makes the links that had to wait. Call after the last entry. */
  async finish(): Promise<void> {
    for (const { entry, origin, idBefore } of this.#earlyHardLinks) {
      await pace(this.#options.signal);
      const id = this.#idAt(entry.path);
      const isSuperseded =
        id !== idBefore && this.tree.withId(id).kind !== 'directory' && this.#spellings.isSpelled(entry.path);
      if (isSuperseded) this.#options.reporter.written(entry, origin.archived.path);
      else
        await this.#hardLink(entry, origin).catch((error) =>
          this.#options.reporter.refused(entry, origin.archived.path, error),
        );
    }
    await makeSymlinks(this.#symlinks, { ...this.#options, tree: this.tree, treeWriter: this.#treeWriter });
  }

  #idAt(path: string): number {
    return this.tree.idAt(this.#spellings.pathOf(path));
  }

  #record(entry: CheckedEntry, origin: EntryOrigin, node: FileNode): void {
    this.#remember(origin, node);
    if (node.written) this.#options.reporter.written(entry, origin.archived.path, node.sha256);
    else this.#options.reporter.skipped(entry, origin.archived.path, 'exists');
  }

  #remember({ name }: EntryOrigin, node: FileNode | SymlinkNode | 'special'): void {
    const { paths } = this.tree;
    const id = node === 'special' ? SPECIAL : this.tree.idAt(node.path);
    const before = paths.size;
    this.#byName.set(paths.add(name), id);
    if (node !== 'special' && node.path === name) return;
    this.#options.limits.addMemory(name, Math.max(name.length, (paths.size - before) * BYTES_PER_NUMBER));
  }

  #skipSpecial(entry: CheckedEntry, origin: EntryOrigin): void {
    const { reporter } = this.#options;
    const what = entry.type === 'hardlink' ? 'hard link to a device or FIFO' : entry.type.replace('-', ' ');
    reporter.warn({ code: 'special-file', message: `skipped ${quote(entry.path)}, a ${what}`, path: entry.path });
    reporter.skipped(entry, origin.archived.path, 'special-file');
    this.#remember(origin, 'special');
  }

  async #symlink(entry: CheckedEntry, origin: EntryOrigin, target = entry.linkTarget ?? ''): Promise<void> {
    const {
      settings,
      target: { platform },
    } = this.#options;
    const node = await this.#treeWriter.reserve({ ...entry, linkTarget: target }, origin.rebasedTo);
    if (refusesUnsafeLinks(settings) && pointsOutside(entry.path, target, platform)) {
      if (entry.type === 'symlink' && settings.unsafeLinks === 'rebase' && isAbsolute(target)) {
        const problem = 'which strip-components or rename leaves no place in the destination';
        const advice = 'Leave it out with exclude, or set unsafe-links to skip or keep';
        throw entryError('unsafe-link-target', entry.path, `is a symlink to ${quote(target)}, ${problem}. ${advice}`);
      }
      if (entry.type === 'symlink') throw unsafeLinkError(entry.path, target);
      throw missingTarget(entry, 'outside');
    }
    if (node.kind === 'file') return this.#record(entry, origin, node);
    this.#remember(origin, node);
    this.#symlinks.push({ node, entry: withoutData(entry), archivePath: origin.archived.path });
  }

  /** The id of the node that a hard link names, or 0. */
  #sourceOf(entry: CheckedEntry, { linkName }: EntryOrigin): number {
    if (linkName === undefined) return this.#idAt(entry.linkTarget ?? '');
    return this.#byName.get(this.tree.paths.find(linkName));
  }

  /** Made at once, unlike a symlink: if the file's path comes again later, the link keeps the earlier content. */
  async #hardLink(given: CheckedEntry, origin: EntryOrigin): Promise<void> {
    const { settings, target, limits } = this.#options;
    const entry = this.#spellings.place(given);
    const id = this.#sourceOf(entry, origin);
    const named = { ...entry, linkTarget: origin.linkName ?? entry.linkTarget };
    if (id === SPECIAL) return this.#skipSpecial(entry, origin);
    const source = id === 0 ? undefined : this.tree.withId(id);
    if (!source || source.kind === 'directory') throw missingTarget(named, 'unwritten');
    if (this.tree.idAt(source.path) !== id) throw missingTarget(named, 'replaced');

    const link = { ...entry, linkTarget: source.path };
    if (source.kind === 'symlink') {
      const { rebasedTo } = source;
      const target = rebasedTo === undefined ? source.target : relativeLink(entry.path, rebasedTo);
      return this.#symlink(link, { ...origin, rebasedTo }, target);
    }
    // GNU tar stores a file that it was given twice as a link to itself.
    if (source.path === entry.path) return this.#record(link, origin, source);
    const as = settings.links === 'keep' && target.keepsLinks('hardlink') ? 'hardLink' : 'copy';
    if (as === 'copy') limits.addBytes(entry.path, source.size);
    const node = await this.#treeWriter.duplicate(link, source, as);
    if (!node) throw missingTarget(named, 'kept');
    this.#record(link, origin, node);
  }
}

/** An entry without the parts that would hold on to the archive's data. */
function withoutData<T extends Entry>(entry: T): T {
  const { mtime } = entry.pax;
  return { ...entry, uname: '', gname: '', pax: mtime && mtime.length < 64 ? { mtime } : NO_PAX, body: NO_BODY };
}

/** Why a hard link cannot be made, and what would allow it. */
const LINK_PROBLEMS = {
  unwritten:
    'is not a file that this run wrote. The content is stored only under that name: select that file too and keep strip-components from dropping it',
  replaced: 'another entry has since replaced. Keep the two apart with rename',
  kept: 'was already there, and overwrite is never. Remove that file, set overwrite to always',
  outside: 'is a symlink that would point outside the destination from here. Set unsafe-links to skip or keep',
};

function missingTarget({ path, linkTarget = '' }: CheckedEntry, why: keyof typeof LINK_PROBLEMS): UntarError {
  const problem = `is a hard link to ${quote(linkTarget)}, which ${LINK_PROBLEMS[why]}`;
  return entryError('missing-link-target', path, `${problem}, or leave the link out with exclude`);
}
