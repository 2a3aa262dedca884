// What `include` and `exclude` make of an index: the ranges to read, and the hard links whose files they leave out.
import { withoutRoot } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';
import { Selector } from '../remap/select.ts';
import type { Range } from '../sources/source.ts';
import type { ArchiveIndex } from './archive-index.ts';
import type { IndexedEntry } from './entry-row.ts';

/** A selected hard link to a name that is not selected becomes that file, or a link to another name of it. */
export type Substitute = { file: IndexedEntry } | { linkTarget: string };

export interface Selection {
  /** Of the tar, ascending. Each holds whole entries, all of them selected. */
  ranges: Range[];
  /** By where the link starts in the tar. */
  substitutes: Map<number, Substitute>;
}

export async function select(index: ArchiveIndex, settings: Settings, signal: AbortSignal): Promise<Selection> {
  const selector = new Selector(settings);
  const ranges: Range[] = [];
  const linked = new Set<string>();
  let hasOrphanLink = false;
  for await (const batch of index.list({ signal })) {
    for (const { path, type, linkTarget = '', body } of batch) {
      if (type === 'hardlink') linked.add(withoutRoot(linkTarget));
      if (!selector.wants(path)) continue;
      hasOrphanLink ||= type === 'hardlink' && !selector.wants(linkTarget);
      const last = ranges.at(-1);
      if (last?.end === body.start) last.end = body.end;
      else ranges.push({ start: body.start, end: body.end });
    }
  }
  const finder = new FileFinder(selector, linked);
  if (hasOrphanLink && settings.links !== 'skip') {
    for await (const batch of index.list({ signal })) for (const entry of batch) finder.add(entry);
  }
  return { ranges, substitutes: finder.finish() };
}

/** An entry and the hard links to it. */
interface Inode {
  file: IndexedEntry;
  /** A selected name that it has, or had. */
  holder?: string;
}

/** Follows what each name stands for, as a full reading would. */
class FileFinder {
  readonly #selector: Selector;
  readonly #linked: Set<string>;
  readonly #byName = new Map<string, Inode>();
  readonly #substitutes = new Map<number, Substitute>();
  /** Links that come before their file. They get the last entry of that name. */
  readonly #early: { start: number; target: string }[] = [];

  constructor(selector: Selector, linked: Set<string>) {
    this.#selector = selector;
    this.#linked = linked;
  }

  add(entry: IndexedEntry): void {
    if (entry.type === 'directory') return;
    const name = withoutRoot(entry.path);
    const target = entry.type === 'hardlink' ? withoutRoot(entry.linkTarget ?? '') : undefined;
    const inode = target === undefined ? { file: entry } : this.#byName.get(target);
    const isSelected = this.#selector.wants(entry.path);
    const isOrphan = target !== undefined && isSelected && !this.#selector.wants(entry.linkTarget ?? '');
    if (isOrphan && inode) this.#substitute(entry.body.start, inode);
    else if (isOrphan) this.#early.push({ start: entry.body.start, target });

    this.#byName.delete(name);
    if (!inode || !(isOrphan || this.#linked.has(name))) return;
    this.#byName.set(name, inode);
    if (isSelected && this.#holderOf(inode) === undefined) inode.holder = name;
  }

  finish(): Map<number, Substitute> {
    for (const { start, target } of this.#early) {
      const inode = this.#byName.get(target);
      if (inode) this.#substitute(start, inode);
    }
    return this.#substitutes;
  }

  #substitute(start: number, inode: Inode): void {
    const linkTarget = this.#holderOf(inode);
    this.#substitutes.set(start, linkTarget === undefined ? { file: inode.file } : { linkTarget });
  }

  #holderOf(inode: Inode): string | undefined {
    return inode.holder !== undefined && this.#byName.get(inode.holder) === inode ? inode.holder : undefined;
  }
}
