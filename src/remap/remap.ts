import type { Entry } from '../entry/entry.ts';
import { isAbsolute, normalise } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';

/** Applies `strip-components`, `rename` and `mtime` to a selected entry. Gives nothing if its path becomes empty. */
export function remapper(settings: Settings): (entry: Entry) => Entry | undefined {
  const { stripComponents, rename = [] } = settings;
  const now = settings.mtime === 'now' ? new Date() : undefined;
  if (stripComponents === 0 && rename.length === 0 && !now) return (entry) => entry;

  const remapPath = (selected: string) => {
    let path = strip(selected, stripComponents);
    for (const rule of rename) {
      if (path === '') break;
      path = rule(path);
      // A root that a rule made stays, for the security check to refuse.
      if (!isAbsolute(path) || path === '/') path = normalise(path);
    }
    return path;
  };
  return (entry) => {
    const path = remapPath(entry.path);
    if (path === '') return undefined;
    const linkTarget = entry.type === 'hardlink' ? remapPath(entry.linkTarget ?? '') : entry.linkTarget;
    return { ...entry, path, linkTarget, mtime: now ?? entry.mtime };
  };
}

function strip(path: string, components: number): string {
  let start = 0;
  for (let i = 0; i < components; i++) {
    start = path.indexOf('/', start) + 1;
    if (start === 0) return '';
  }
  return path.slice(start);
}
