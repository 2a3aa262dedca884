// From the paths and globs that a user names to the places where walks begin.
import { type Dirent, lstatSync, readdirSync, statSync } from 'node:fs';
import { isAbsolute, resolve, sep } from 'node:path';
import { childOf, normalise, withoutRoot } from '../entry/paths.ts';
import { matcher } from '../options/glob.ts';
import { withSlashes } from '../options/glob-separators.ts';
import { errnoOf, UntarError } from '../report/errors.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { realPath } from '../targets/disk/real-path.ts';

export interface Root {
  /** As it was typed, or as a glob found it. */
  given: string;
  /** Where the system finds it. */
  file: string;
  /** Its name in the archive; empty for `.`, which only gives its content. */
  path: string;
  /** Whether it lost a root or a `..`, so that its name may be another file's too. */
  isRenamed: boolean;
}

/** `path` is the name in the archive of something at or under `root`. */
export type IsExcluded = (path: string, root: Root) => boolean;

export interface PackPaths {
  /** Paths or globs. */
  paths: readonly string[];
  workingDirectory: string;
}

const GLOB = /[*?[{]|[@+!]\(/;
const IS_WINDOWS = sep === '\\';

/** In the order of the archive. Throws `no-match` for a path or a glob that finds nothing. */
export function findRoots({ paths, workingDirectory }: PackPaths, isExcluded: IsExcluded, warn: Warn): Root[] {
  checkDirectory(workingDirectory);
  const warnOfName = warnOnce(warn);
  const rootOf = (given: string): Root => {
    const path = archiveName(given);
    const isRenamed = isAbsolute(given) || path !== normalise(given) || given.split('/').includes('..');
    return { given, file: fileOf(workingDirectory, given), path, isRenamed };
  };
  const roots = paths.flatMap((typed) => {
    // As in tar, `link/` is the link, and `link/.` is what it leads to.
    const given = withSlashes(typed).replace(/(?<=[^/:])\/+$/, '');
    const found = exists(rootOf(given)) ? [given] : GLOB.test(given) ? expand(given, rootOf, isExcluded) : [];
    if (found.length === 0) {
      const where = isAbsolute(given) ? '' : ` in ${quote(resolve(workingDirectory))}`;
      throw new UntarError('no-match', `no file or directory matches ${quote(typed)}${where}`, { path: typed });
    }
    if (isAbsolute(given) || archiveName(given) !== normalise(given)) {
      const message = `dropped the root or the leading .. of ${quote(typed)}, which is archived as ${quote(archiveName(given) || '.')}`;
      warnOfName({ code: 'absolute-path', message, path: typed });
    }
    return found.map(rootOf);
  });
  // The lowest character for a separator puts what a directory holds right after it, as a walk does.
  const keyed = roots.map((root) => ({ root, key: root.path.replaceAll('/', '\0') }));
  return keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key)).map(({ root }) => root);
}

function archiveName(given: string): string {
  return withoutRoot(IS_WINDOWS ? given.replace(/^(\/\/[?.]\/)?[a-z]:/i, '') : given).replace(/^(\.\.(\/|$))+/, '');
}

/** Off Windows a `..` may follow a symlink, so the system must see the path as it was given. */
function fileOf(directory: string, given: string): string {
  if (!IS_WINDOWS) return isAbsolute(given) ? given : `${directory}/${given}`;
  // There `junction\.` is the junction itself.
  return /(^|\/)\.{1,2}$/.test(given) ? realPath(resolve(directory, given)) : resolve(directory, given);
}

function checkDirectory(directory: string): void {
  try {
    if (!statSync(directory).isDirectory()) throw new Error('it is not a directory');
  } catch (error) {
    throw systemError(error, 'source-failed', `cannot pack from ${quote(directory)}`);
  }
}

function exists({ file, path }: Root): boolean {
  try {
    lstatSync(file);
    return true;
  } catch (error) {
    // Windows calls a name with a wildcard invalid.
    if (isMissing(error) || GLOB.test(path)) return false;
    throw systemError(error, 'source-failed', `cannot read ${quote(path)}`, path);
  }
}

function isMissing(error: unknown): boolean {
  return errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
}

/** Not tinyglobby, which either follows symlinks or leaves them out, and passes over directories that it cannot read. */
function expand(glob: string, rootOf: (given: string) => Root, isExcluded: IsExcluded): string[] {
  const components = glob.split('/');
  // A directory such as `[id]` is taken as it stands, if it is there.
  const first = components.findIndex(
    (name, index) => GLOB.test(name) && !exists(rootOf(components.slice(0, index + 1).join('/'))),
  );
  if (first < 0) return [];
  const base = components
    .slice(0, first)
    .map((name) => `${name}/`)
    .join('');
  const pattern = components.slice(first).join('/');
  const matches = matcher(pattern);
  const maxDepth = pattern.includes('**') ? Number.POSITIVE_INFINITY : components.length - first;

  const search = (directory: string, depth: number): string[] =>
    childrenOf(rootOf(`${base}${directory || '.'}`)).flatMap((child) => {
      const path = childOf(directory, child.name);
      if (matches(path)) return base + path;
      if (!child.isDirectory() || depth >= maxDepth) return [];
      const root = rootOf(base + path);
      return isExcluded(root.path, root) ? [] : search(path, depth + 1);
    });
  return search('', 1);
}

function childrenOf({ file, path }: Root): Dirent[] {
  try {
    return readdirSync(file, { withFileTypes: true });
  } catch (error) {
    if (isMissing(error)) return [];
    throw systemError(error, 'source-failed', `cannot read ${quote(path || '.')}`, path);
  }
}
