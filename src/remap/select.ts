import type { Entry } from '../entry/entry.ts';
import { withoutRoot } from '../entry/paths.ts';
import type { Glob } from '../options/glob.ts';
import { GlobSet } from '../options/glob-set.ts';
import type { Settings } from '../options/options.ts';
import { UntarError } from '../report/errors.ts';
import { someOf } from '../report/text.ts';
import { excluding } from './exclude.ts';

const EXAMPLES = 3;

/** Decides by its normalised name whether an entry is wanted. One selector serves one reading of an archive. */
export class Selector {
  readonly #include: GlobSet | undefined;
  readonly #excluding: ReturnType<typeof excluding>;
  readonly #unmatched: Set<Glob>;
  readonly #examples: string[] = [];

  constructor({ include, exclude }: Pick<Settings, 'include' | 'exclude'>) {
    this.#include = include && new GlobSet(include);
    this.#excluding = excluding(exclude);
    this.#unmatched = new Set(include);
  }

  select(entry: Entry, archivedName: string): Entry | 'root' | 'excluded' {
    // Asked even for the entry `./`, which counts as a match for a glob that covers the whole archive.
    const isIncluded = this.#isIncluded(entry.path);
    if (entry.path === '') return 'root';
    return isIncluded && this.#excluding(entry.path, archivedName).length === 0 ? entry : 'excluded';
  }

  /** Like `select`, but does not record which globs have matched. */
  wants(archivedName: string): boolean {
    const path = withoutRoot(archivedName);
    if (path === '' || this.#include?.covering(path).length === 0) return false;
    return this.#excluding(path, archivedName).length === 0;
  }

  /** Call after the last entry. */
  finish(isFromIndex = false): void {
    if (this.#unmatched.size === 0) return;
    const unmatched = [...this.#unmatched];
    const [members, globs] = [true, false].map((wanted) =>
      someOf(unmatched.filter(({ isMember = false }) => isMember === wanted).map(({ text }) => text)),
    );
    const problems = [members && `the archive has no member ${members}`, globs && `no entry matches include ${globs}`];
    const rule = globs ? 'Globs match the paths as archived' : 'A member is a whole path as archived';
    const hint = this.#examples.length > 0 ? `${rule}, such as ${someOf(this.#examples)}` : 'The archive is empty';
    const note = isFromIndex ? '. The names came from the index, which may be stale: try without it' : '';
    throw new UntarError('no-match', `${problems.filter(Boolean).join(', and ')}. ${hint}${note}`);
  }

  #isIncluded(path: string): boolean {
    if (!this.#include) return true;
    if (path !== '' && this.#examples.length < EXAMPLES) this.#examples.push(path);
    const globs = this.#include.covering(path);
    for (const glob of globs) this.#unmatched.delete(glob);
    return globs.length > 0;
  }
}
