// Which files on disk are packed: the paths, less `exclude`, the `!` lines and hidden files.
import { lstatSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parentOf } from '../entry/paths.ts';
import { parseGlob } from '../options/glob.ts';
import { isChosen, type ListLine } from '../options/line-list.ts';
import { ifPossible } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { type ExcludedBy, exclusions } from './exclusions.ts';
import { findRoots, type Root } from './roots.ts';
import type { PackSettings } from './settings.ts';
import type { PackPaths } from './source.ts';
import { UnusedExclusions } from './unused-exclusions.ts';

/** Something at or under a root, by its name in the archive. */
interface Place {
  path: string;
  root: Root;
}

const HIDDEN = /(^|\/)\./;

export class Selection {
  /** In the order of the archive. */
  readonly roots: readonly Root[];
  readonly unused: UnusedExclusions;

  readonly #source: PackPaths;
  readonly #byOption: ExcludedBy;
  readonly #byLine: ExcludedBy;
  /** The numbers of the `!` lines, by their glob. */
  readonly #exclusionLines = new Map<string, number[]>();
  readonly #rootsByFile = new Map<string, Root[]>();
  readonly #rootsByPath = new Map<string, Root[]>();

  constructor(source: PackPaths, { exclude = [], parsePattern }: PackSettings, warn: Warn) {
    const { paths, workingDirectory } = source;
    for (const [index, line] of paths.entries())
      if (typeof line !== 'string') append(this.#exclusionLines, line.glob, index);
    this.#source = source;
    this.#byOption = exclusions(exclude, parsePattern, workingDirectory);
    this.#byLine = exclusions([...this.#exclusionLines.keys()].map(parseGlob), parseGlob, workingDirectory);
    const lines = paths.filter((line) => typeof line !== 'string');
    this.unused = new UnusedExclusions(exclude, lines, workingDirectory);

    // A search need not enter what no later line can bring back.
    const lastPath = paths.findLastIndex((line) => typeof line === 'string');
    const skips = (root: Root) =>
      this.#isExcluded(root.path, root) || this.#linesAgainst(root.path, root).some((line) => line > lastPath);
    this.roots = findRoots(source, skips, warn);
    for (const root of this.roots) {
      append(this.#rootsByFile, resolve(root.file), root);
      append(this.#rootsByPath, root.path, root);
    }
  }

  /** If a directory is left out, so is all in it but the roots that lie there. */
  readonly isLeftOut = (path: string, root: Root): boolean => {
    const against = this.#linesAgainst(path, root);
    if (this.#isExcluded(path, root)) return true;
    if (this.#source.omitsHidden && HIDDEN.test(path.slice(root.path.length))) return true;
    return against.length > 0 && !isChosen(this.#listFor({ path, root }, against), { path, root });
  };

  /** Whether a regular file is packed under this name. Asking the disk saves keeping the name of every file. */
  holdsFile(path: string): boolean {
    for (let above = path; ; above = parentOf(above)) {
      for (const root of this.#rootsByPath.get(above) ?? []) {
        if (ifPossible(() => lstatSync(fileAt({ path, root })))?.isFile() && !this.isLeftOut(path, root)) return true;
      }
      if (above === '') return false;
    }
  }

  #isExcluded(path: string, root: Root): boolean {
    const texts = this.#byOption(path, root);
    this.unused.matched(texts);
    return texts.length > 0;
  }

  #linesAgainst(path: string, root: Root): number[] {
    const texts = this.#byLine(path, root);
    this.unused.matched(texts);
    return texts.flatMap((text) => this.#exclusionLines.get(text) ?? []);
  }

  /** The lines that cover a place, in order. */
  #listFor(place: Place, against: number[]): ListLine<Place>[] {
    const lines = new Map<number, ListLine<Place>>();
    for (const line of against) {
      const covers = (other: Place) => other === place || this.#linesAgainst(other.path, other.root).includes(line);
      lines.set(line, { excludes: true, covers });
    }
    for (let file = resolve(fileAt(place)), last = ''; file !== last; [last, file] = [file, dirname(file)]) {
      for (const root of this.#rootsByFile.get(file) ?? []) {
        const { line, glob = root } = root;
        lines.set(line, { excludes: false, covers: () => true, named: { path: glob.path, root: glob } });
      }
    }
    return [...lines].sort(([a], [b]) => a - b).map(([, line]) => line);
  }
}

function fileAt({ path, root }: Place): string {
  return join(root.file, path.slice(root.path.length));
}

function append<T>(lists: Map<string, T[]>, key: string, item: T): void {
  lists.set(key, [...(lists.get(key) ?? []), item]);
}
