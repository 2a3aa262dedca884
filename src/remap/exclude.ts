import type { Glob } from '../options/glob.ts';
import { GlobSet } from '../options/glob-set.ts';

// What a name loses when it is normalised: `./`, `../` or a root.
const PREFIX = /^(\.\.?(\/|$)|\/)/;
const NONE: readonly Glob[] = [];

/** Finds the patterns that exclude a normalised path. `spelled` begins as the path did before it was normalised. */
export function excluding(exclude = NONE): (path: string, spelled: string) => readonly Glob[] {
  if (exclude.length === 0) return () => NONE;
  const all = new GlobSet(exclude);
  const forPrefixed = new GlobSet(exclude.filter(({ matchesPrefix }) => matchesPrefix));
  // Only the slash is put back: with the dot, `*.*` would match every name.
  return (path, spelled) => all.covering(path).concat(PREFIX.test(spelled) ? forPrefixed.covering(`/${path}`) : NONE);
}
