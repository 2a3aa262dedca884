import { LimitCounter, NO_LIMITS } from '../check/limits.ts';
import { LinkResolver } from '../check/link-resolver.ts';
import { directoryNode, PathTree, type SymlinkNode } from '../check/path-tree.ts';
import { portabilityCheck } from '../check/portability.ts';
import { type CheckedEntry, checkArchivedName, checkContained, secure } from '../check/security.ts';
import type { Entry } from '../entry/entry.ts';
import { isAbsolute } from '../entry/paths.ts';
import { normaliser } from '../remap/normalise.ts';
import { Selector } from '../remap/select.ts';
import { entryError, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote, someOf } from '../report/text.ts';
import { asArchived } from './header.ts';
import type { PackSettings } from './settings.ts';

// An archive is for any system, so it is held to the most lenient rules. `portability` applies the others.
const PLATFORM = 'linux';
// The checks are those of unpacking, and advise an option that packing lacks.
const RENAME_ADVICE = / with rename(?=, or leave it out with exclude$)/;

/**
 * Where entries come from, which tells what can be wrong with them.
 * - `tree`: one tree on disk. Its files cannot collide, so no memory is spent on them.
 * - `trees`: several, whose names may collide once they have lost a root or a `../`.
 * - `entries`: anywhere. As in any tar, the later of two with one path wins.
 */
export type Provenance = 'tree' | 'trees' | 'entries';

/** What a walk knows of the symlinks that it packed. */
export interface LinkFacts {
  /** The names at which walks begin. */
  named: ReadonlySet<string>;
  /** The symlinks that lead to something on disk. */
  live: ReadonlySet<string>;
  /** Whether the archive has a regular file of this name, which the path tree may not know. */
  holdsFile(path: string): boolean;
}

const FOLLOW_ADVICE = 'follow-symlinks packs what links lead to';

/** Puts each entry of a new archive through the checks that unpacking it would. */
export class PackChecks {
  readonly #settings: PackSettings;
  readonly #provenance: Provenance;
  readonly #warn: Warn;
  readonly #normalise: ReturnType<typeof normaliser>;
  readonly #selector: Selector;
  readonly #checkPortable: ((entry: Entry) => void) | undefined;
  readonly #tree: PathTree;
  readonly #symlinks: SymlinkNode[] = [];

  constructor(settings: PackSettings, provenance: Provenance, warn: Warn) {
    const limits = new LimitCounter(NO_LIMITS);
    this.#settings = settings;
    this.#provenance = provenance;
    this.#warn = warn;
    this.#normalise = normaliser(settings, warn);
    // A walk has applied `exclude` already, as it must not enter what is excluded.
    this.#selector = new Selector({
      include: undefined,
      exclude: provenance === 'entries' ? settings.exclude : undefined,
    });
    this.#checkPortable = settings.portability === 'off' ? undefined : portabilityCheck(settings.portability, limits);
    this.#tree = new PathTree(limits);
  }

  /** The entry as it is to be written, or why it is left out. Throws if it cannot be. */
  check(given: Entry): Entry | 'root' | 'excluded' {
    try {
      return this.#checkEntry(given);
    } catch (error) {
      if (!(error instanceof UntarError)) throw error;
      throw new UntarError(error.code, error.message.replace(RENAME_ADVICE, ''), { path: error.path });
    }
  }

  #checkEntry(given: Entry): Entry | 'root' | 'excluded' {
    const normal = this.#normalise(given, { archived: given, name: '', linkName: undefined });
    checkArchivedName(normal, given, 'strip');
    const selected = this.#selector.select(normal, given.path);
    if (typeof selected === 'string') return selected;
    checkContained(selected, given, 'strip');
    const entry = secure(asArchived(selected, this.#settings.latestSeconds), PLATFORM);
    this.#checkPortable?.(entry);
    this.#place(entry);
    return entry;
  }

  /** Call after the last entry: where a link leads depends on all the others. */
  warnOfLinks(facts: LinkFacts | undefined): void {
    const resolver = new LinkResolver(this.#tree, PLATFORM);
    const dangling: string[] = [];
    for (const link of this.#symlinks) {
      const { path, target } = link;
      const end = this.#tree.get(path) === link && resolver.resolve(link);
      const isLive = facts?.live.has(path);
      if (end === 'dangling' && facts && !(isLive && facts.holdsFile(resolver.unwrittenEnd(link) ?? path))) {
        if (facts.named.has(path)) {
          const message = `${quote(path)} is a symlink to ${quote(target)}, which is not packed. For the content of a linked directory, give ${quote(`${path}/.`)}; ${FOLLOW_ADVICE}`;
          this.#warn({ code: 'dangling-link', message, path });
        } else if (isLive) dangling.push(path);
      }
      if (end !== 'outside' && end !== 'unknown') continue;
      const where = isAbsolute(target)
        ? 'an absolute path'
        : `which ${end === 'outside' ? 'leads' : 'may lead'} outside`;
      const message = `${quote(path)} is a symlink to ${quote(target)}, ${where}. Unpacking will refuse the archive unless unsafe-links is set${isLive ? `; ${FOLLOW_ADVICE}` : ''}`;
      this.#warn({ code: 'unsafe-link', message, path });
    }
    const [path] = dangling;
    if (path === undefined) return;
    const subject =
      dangling.length > 1 ? 'symlinks will dangle, as their targets are' : 'symlink will dangle, as its target is';
    const message = `${dangling.length > 1 ? 'these' : 'this'} ${subject} not packed: ${someOf(dangling)}. ${FOLLOW_ADVICE}`;
    this.#warn({ code: 'dangling-link', message, path });
  }

  #place({ path, type, linkTarget = '' }: CheckedEntry): void {
    const tree = this.#tree;
    tree.addParents(path);
    if (type === 'directory') return void tree.add(directoryNode(path));
    if (type !== 'symlink' && this.#provenance === 'tree') return;

    const original = type === 'hardlink' ? tree.get(linkTarget) : undefined;
    if (type === 'hardlink' && (!original || original.kind === 'directory')) {
      const problem = `is a hard link to ${quote(linkTarget)}, which is no earlier file of the archive. Keep both, or leave out both`;
      throw entryError('missing-link-target', path, problem);
    }
    // A hard link to a symlink is one more symlink, which starts from its own place.
    const target = type === 'symlink' ? linkTarget : original?.kind === 'symlink' ? original.target : undefined;
    const link = target && ({ kind: 'symlink', path, target, rebasedTo: undefined, written: true } as const);
    if (link) this.#symlinks.push(link);
    const earlier = tree.add(
      link || { kind: 'file', path, written: true, size: 0, mode: 0, milliseconds: 0, sha256: null },
    );
    if (earlier && this.#provenance !== 'entries') {
      throw entryError('path-conflict', path, 'is the name of two files. Pack them from a directory that holds both');
    }
  }
}
