import { isAbsolute, normalise } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';

/** Drops `components` from the front of a normalised path, then applies each `rename` rule. */
export function remapPath(selected: string, components: number, rules: Settings['rename'] = []): string {
  let path = strip(selected, components);
  for (const rule of rules) {
    if (path === '') break;
    const renamed = rule(path);
    // A root that a rule made stays, for the security check to refuse.
    if (renamed !== path) path = !isAbsolute(renamed) || renamed === '/' ? normalise(renamed) : renamed;
  }
  return path;
}

export function strip(path: string, components: number): string {
  let start = 0;
  for (let i = 0; i < components; i++) {
    start = path.indexOf('/', start) + 1;
    if (start === 0) return '';
  }
  return path.slice(start);
}

/** How many of a name's first `components` are `.`, which tar counts and a normalised path lacks. */
export function dotsIn(archivedName: string, components: number): number {
  if (!archivedName.includes('./')) return 0;
  const names = archivedName.split('/').filter(Boolean).slice(0, components);
  return names.filter((name) => name === '.').length;
}

/** How many components of the normal form of `archivedName` go. */
export function componentsToStrip(archivedName: string, { stripComponents, countDot }: Settings): number {
  return stripComponents - (countDot ? dotsIn(archivedName, stripComponents) : 0);
}
