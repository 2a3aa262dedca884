import type { Glob } from './glob.ts';
import { withSlashes } from './glob-separators.ts';
import { composed } from './glob-syntax.ts';

const KEYS = /.{1,12}/gs;
// Looking up every substring of a path costs about as much as trying this many globs.
const MIN_GLOBS_TO_FILE = 16;

/** Finds the globs that cover a path without trying them all: each is filed under its rarest run of plain text. */
export class GlobSet {
  readonly #unfiled: Glob[] = [];
  readonly #byKey = new Map<string, Glob[]>();
  readonly #keyLengths = new Set<number>();

  constructor(globs: readonly Glob[]) {
    const keys = globs.map(({ literals = [] }) => literals.flatMap((literal) => composed(literal).match(KEYS) ?? []));
    const uses = new Map<string, number>();
    for (const key of keys.flat()) uses.set(key, (uses.get(key) ?? 0) + 1);
    const byRarity = (a: string, b: string) => Number(uses.get(a)) - Number(uses.get(b)) || b.length - a.length;
    for (const [index, glob] of globs.entries()) {
      const key = globs.length < MIN_GLOBS_TO_FILE ? undefined : keys[index]?.sort(byRarity)[0];
      if (key === undefined) this.#unfiled.push(glob);
      else this.#file(glob, key);
    }
  }

  covering(path: string): Glob[] {
    const candidates = new Set(this.#unfiled);
    for (const spelling of new Set([composed(path), composed(withSlashes(path))])) {
      for (const length of this.#keyLengths) {
        for (let start = 0; start + length <= spelling.length; start++) {
          for (const glob of this.#byKey.get(spelling.slice(start, start + length)) ?? []) candidates.add(glob);
        }
      }
    }
    return [...candidates].filter((glob) => glob.covers(path));
  }

  #file(glob: Glob, key: string): void {
    const list = this.#byKey.get(key) ?? [];
    list.push(glob);
    this.#byKey.set(key, list);
    this.#keyLengths.add(key.length);
  }
}
