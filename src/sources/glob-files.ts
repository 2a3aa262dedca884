// What a glob matches on disk. Not tinyglobby or fs.glob: each has a syntax of its own, and passes over directories
// that it cannot read.
import { type Dirent, lstatSync, readdirSync, realpathSync } from 'node:fs';
import { childOf } from '../entry/paths.ts';
import { isGlob, matcher, shapeOf } from '../options/glob-syntax.ts';
import { ifPossible } from '../report/errors.ts';
import { fileKind } from './file.ts';

/** Its paths are spelled as the glob is, with `/`. */
export interface GlobSearch {
  /** Where the system finds a path. */
  fileOf(path: string): string;
  /** `files` is for archives: no directory matches, and as in a shell, no wildcard matches a leading dot. */
  finds: 'files' | 'trees';
  followsLinks: boolean;
  /** Whether a directory need not be read. */
  skips?(directory: string): boolean;
  onUnreadable?(directory: string, error: unknown): void;
}

/** The paths that match. Nothing is listed under a directory that does. */
export function expandGlob(glob: string, search: GlobSearch): string[] {
  const { fileOf, finds, followsLinks } = search;
  const base = globBase(glob, fileOf);
  const pattern = glob.slice(base.length).replace(/\/(\.?\/)+/g, '/');
  if (pattern === '') return [];
  const matches = matcher(pattern, finds === 'trees');
  const { leading, maxDepth } = shapeOf(pattern);
  const mayLeadOn = leading.map((component) => matcher(component, finds === 'trees'));

  function childrenOf(directory: string): Dirent[] {
    try {
      return readdirSync(fileOf(directory), { withFileTypes: true });
    } catch (error) {
      if (fileKind(fileOf(directory)) === 'directory') search.onUnreadable?.(directory, error);
      return [];
    }
  }

  /** `above` has the directories on the way here, to which a link must not lead back. */
  function visit(directory: string, above: string[]): string[] {
    const here = base + (directory || '.');
    const real = followsLinks ? (ifPossible(() => realpathSync(fileOf(here))) ?? here) : here;
    if (above.includes(real) && maxDepth === Number.POSITIVE_INFINITY) return [];
    return childrenOf(here).flatMap((child) => {
      if (mayLeadOn[above.length]?.(child.name) === false) return [];
      const path = childOf(directory, child.name);
      const linked = followsLinks && child.isSymbolicLink() ? fileKind(fileOf(base + path)) : undefined;
      if ((finds === 'trees' || child.isFile() || linked === 'file') && matches(path)) return base + path;
      const enters = (child.isDirectory() || linked === 'directory') && above.length + 1 < maxDepth;
      return enters && !search.skips?.(base + path) ? visit(path, [...above, real]) : [];
    });
  }
  return visit('', []);
}

/** The directories that a glob begins with, each with its slash. One such as `[id]` stands for itself, if it is there. */
export function globBase(glob: string, fileOf: GlobSearch['fileOf']): string {
  let base = '';
  for (const name of glob.split('/').slice(0, -1)) {
    // What opens here may close in a later component, as in `{a,b/c}`.
    if ((isGlob(name) || /[[({]/.test(name)) && !ifPossible(() => lstatSync(fileOf(base + name)))) break;
    base += `${name}/`;
  }
  return base;
}

/** The names in a directory, or none if it cannot be read. */
export function namesAt(directory: string): string[] {
  return ifPossible(() => readdirSync(directory)) ?? [];
}
