import { baseOf, parentOf } from '../entry/paths.ts';
import { composed, type Glob } from './glob.ts';
import { withSlashes } from './glob-separators.ts';

/** Finds the globs that cover a path without trying them all: each is filed under the plain text that it begins with. */
export class GlobSet {
  readonly #byPath = new Map<string, Glob[]>();
  readonly #byName = new Map<string, Glob[]>();

  constructor(globs: readonly Glob[]) {
    for (const glob of globs) {
      const map = glob.atAnyDepth && glob.base ? this.#byName : this.#byPath;
      const key = composed(glob.base ?? '');
      const list = map.get(key) ?? [];
      map.set(key, list);
      list.push(glob);
    }
  }

  covering(path: string): Glob[] {
    const candidates = [this.#byPath.get('')];
    const slashed = withSlashes(path);
    for (const spelling of slashed === path ? [path] : [path, slashed]) {
      for (let rest = composed(spelling); rest !== ''; rest = parentOf(rest)) {
        candidates.push(this.#byPath.get(rest), this.#byName.get(baseOf(rest)));
      }
    }
    return candidates.flatMap((globs) => globs?.filter((glob) => glob.covers(path)) ?? []);
  }
}
