import type { Glob } from '../options/glob.ts';
import { GlobSet } from '../options/glob-set.ts';

// What a name loses when it is normalised: `./`, `../` or a root.
const PREFIX = /^(\.\.?(\/|$)|\/)/;

/** Tells whether a normalised path is excluded. `spelled` begins as the path did before it was normalised. */
export function excluder(exclude: readonly Glob[] = []): (path: string, spelled: string) => boolean {
  if (exclude.length === 0) return () => false;
  const all = new GlobSet(exclude);
  const forPrefixed = new GlobSet(exclude.filter(({ matchesPrefix }) => matchesPrefix));
  // Only the slash is put back: with the dot, `*.*` would match every name.
  return (path, spelled) =>
    all.covering(path).length > 0 || (PREFIX.test(spelled) && forPrefixed.covering(`/${path}`).length > 0);
}
