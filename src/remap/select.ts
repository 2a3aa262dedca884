import type { Entry } from '../entry/entry.ts';
import type { Glob } from '../options/glob.ts';
import { GlobSet } from '../options/glob-set.ts';
import type { Settings } from '../options/options.ts';
import { UntarError } from '../report/errors.ts';
import { someOf } from '../report/text.ts';

const EXAMPLES = 3;

/** Decides by its normalised name whether an entry is wanted. One selector serves one reading of an archive. */
export class Selector {
  readonly #include: GlobSet | undefined;
  readonly #exclude: GlobSet | undefined;
  readonly #unmatched: Set<Glob>;
  readonly #examples: string[] = [];

  constructor({ include, exclude }: Pick<Settings, 'include' | 'exclude'>) {
    this.#include = include && new GlobSet(include);
    this.#exclude = exclude && new GlobSet(exclude);
    this.#unmatched = new Set(include);
  }

  select(entry: Entry): Entry | 'root' | 'excluded' {
    // The entry `./` answers a glob for the whole archive.
    const isIncluded = this.#isIncluded(entry.path);
    if (entry.path === '') return 'root';
    return isIncluded && !this.#exclude?.covering(entry.path).length ? entry : 'excluded';
  }

  /** The same answer, for a look ahead: it leaves no trace. */
  wants(path: string): boolean {
    return path !== '' && this.#include?.covering(path).length !== 0 && !this.#exclude?.covering(path).length;
  }

  /** Call after the last entry. */
  finish(): void {
    if (this.#unmatched.size === 0) return;
    const globs = someOf([...this.#unmatched].map(({ text }) => text));
    const hint =
      this.#examples.length > 0
        ? `Globs match the paths as archived, such as ${someOf(this.#examples)}`
        : 'The archive is empty';
    throw new UntarError('no-match', `no entry matches include ${globs}. ${hint}`);
  }

  #isIncluded(path: string): boolean {
    if (!this.#include) return true;
    if (path !== '' && this.#examples.length < EXAMPLES) this.#examples.push(path);
    const globs = this.#include.covering(path);
    for (const glob of globs) this.#unmatched.delete(glob);
    return globs.length > 0;
  }
}
