// What `exclude` leaves out of a tree on disk. A pattern is matched against a file's name in the archive, and one with
// a slash also against its place on disk, so that it may be spelled as any path to the file is.
import { basename, dirname, isAbsolute, join, parse, relative, resolve, sep } from 'node:path';
import type { Glob } from '../options/glob.ts';
import { withSlashes } from '../options/glob-separators.ts';
import { GlobSet } from '../options/glob-set.ts';
import { excluding } from '../remap/exclude.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { Root } from './roots.ts';

/** The texts of the patterns that match `path`, the name in the archive of something at or under `root`. */
export type ExcludedBy = (path: string, root: Root) => string[];

export function exclusions(
  exclude: readonly Glob[],
  parsePattern: (text: string) => Glob,
  workingDirectory: string,
): ExcludedBy {
  if (exclude.length === 0) return () => [];
  const directory = realPath(workingDirectory);
  const byName = excluding(exclude);
  const byBase = new Map<string, Glob[]>();
  for (const { text } of exclude) {
    for (const place of placesOf(text, directory)) {
      const base = sharedDirectory(dirname(place), directory);
      const globs = byBase.get(base) ?? [];
      globs.push({ ...parsePattern(`./${pathIn(base, place)}`), text });
      byBase.set(base, globs);
    }
  }
  const places = [...byBase].map(([base, globs]) => ({ base, globs: new GlobSet(globs) }));

  return (path, root) => {
    if (path === '') return [];
    const named = byName(path, root.given).map(({ text }) => text);
    if (places.length === 0) return named;
    const top = resolve(directory, root.given);
    const file = join(top, path.slice(root.path.length));
    const placed = places.flatMap(({ base, globs }) => {
      // For someone who packs in /app, `/app` is the archive's `app`, and not all that there is.
      const isOnlyName = ({ text, covers }: Glob) =>
        text.startsWith('/') && [directory, top].every((each) => covers(pathIn(base, each)));
      return globs.covering(pathIn(base, file)).filter((glob) => !isOnlyName(glob));
    });
    return [...named, ...placed.map(({ text }) => text)];
  };
}

function placesOf(text: string, directory: string): string[] {
  if (!/\/[^/]/.test(withSlashes(text))) return [];
  const place = resolve(directory, text);
  // $PWD and a workspace's path may lead through a symlink.
  return isAbsolute(text) ? [place, join(realPath(dirname(place)), basename(place))] : [place];
}

/** The deepest directory that holds both. Its name is no pattern, whatever signs it has. */
function sharedDirectory(place: string, directory: string): string {
  for (let base = directory; base !== dirname(base); base = dirname(base))
    if (!relative(base, place) || pathIn(base, place)) return base;
  return parse(place).root;
}

/** The path from `base` down to `file`. Empty, which no glob covers, if it does not lie in there. */
function pathIn(base: string, file: string): string {
  const rest = relative(base, file);
  return isAbsolute(rest) || rest.split(sep)[0] === '..' ? '' : withSlashes(rest);
}
