// From the paths and globs that a user names to the places where walks begin.
import { lstatSync, statSync } from 'node:fs';
import { isAbsolute, resolve, sep } from 'node:path';
import { normalise, withoutRoot } from '../entry/paths.ts';
import { withSlashes } from '../options/glob-separators.ts';
import { isGlob } from '../options/glob-syntax.ts';
import { errnoOf, UntarError } from '../report/errors.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { expandGlob, globBase } from '../sources/glob-files.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { PackPaths } from './source.ts';

export interface Root {
  /** As it was typed, or as a glob found it. */
  given: string;
  /** Where the system finds it. */
  file: string;
  /** Its name in the archive; empty for `.`, which only gives its content. */
  path: string;
  /** Whether it lost a root or a `..`, so that its name may be another file's too. */
  isRenamed: boolean;
  /** Which of the paths gave it. */
  line: number;
  /** For a glob's match, the directory where the search began. */
  base?: Root;
  /** For a glob's match, the glob, as if it were a path. */
  glob?: Root;
}

const IS_WINDOWS = sep === '\\';
const HIDDEN = /(^|\/)\.(?!\.?(\/|$))/;

/** In the order of the archive. A glob's search does not enter a directory that `skips` is true of. */
export function findRoots(source: PackPaths, skips: (directory: Root) => boolean, warn: Warn): Root[] {
  const { paths, workingDirectory, ifNoFilesFound = 'error' } = source;
  checkDirectory(workingDirectory);
  const warnOfName = warnOnce(warn);
  const roots = paths.flatMap((typed, line) => {
    if (typeof typed !== 'string') return [];
    // As in tar, `link/` is the link, and `link/.` is what it leads to.
    const given = withSlashes(typed).replace(/(?<=[^/:])\/+$/, '');
    const found = rootsOf(given, line, source, skips);
    if (found.length === 0) {
      const where = isAbsolute(given) ? '' : ` in ${quote(resolve(workingDirectory))}`;
      const message = `no file or directory matches ${quote(typed)}${where}`;
      if (ifNoFilesFound === 'error') throw new UntarError('no-match', message, { path: typed });
      if (ifNoFilesFound === 'warn') warn({ code: 'no-files-found', message, path: typed });
      return [];
    }
    if (isAbsolute(given) || archiveName(given) !== normalise(given)) {
      const message = `dropped the root or the leading .. of ${quote(typed)}, which is archived as ${quote(archiveName(given) || '.')}`;
      warnOfName({ code: 'absolute-path', message, path: typed });
    }
    const visible = source.omitsHidden ? found.filter((root) => !isHidden(root)) : found;
    if (visible.length === 0 && !found.every(skips)) {
      const message = `left out ${quote(typed)}, which is hidden, since include-hidden-files is false`;
      warn({ code: 'hidden-files', message, path: typed });
    }
    return visible;
  });
  // The lowest character for a separator puts what a directory holds right after it, as a walk does.
  const keyed = roots.map((root) => ({ root, key: root.path.replaceAll('/', '\0') }));
  return keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key)).map(({ root }) => root);
}

function rootsOf(text: string, line: number, source: PackPaths, skips: (directory: Root) => boolean): Root[] {
  const rootOf = (given: string): Root => {
    const path = archiveName(given);
    const isRenamed = isAbsolute(given) || path !== normalise(given) || given.split('/').includes('..');
    return { given, file: fileOf(source.workingDirectory, given), path, isRenamed, line };
  };
  const typed = rootOf(text);
  if (exists(typed)) return [typed];
  if (!isGlob(text)) return [];
  const locate = (path: string) => fileOf(source.workingDirectory, path);
  const base = rootOf(globBase(text, locate) || '.');
  const search = { fileOf: locate, finds: 'trees', followsLinks: Boolean(source.followSymlinks) } as const;
  const wanted = expandGlob(text, {
    ...search,
    skips: (directory) =>
      skips(rootOf(directory)) || Boolean(source.omitsHidden && isHidden({ given: directory, base })),
    onUnreadable(directory, error) {
      const { path } = rootOf(directory);
      throw systemError(error, 'source-failed', `cannot read ${quote(path || '.')}`, path);
    },
  });
  // A glob whose matches are all left out has still matched.
  const matches = wanted.length > 0 ? wanted : expandGlob(text, search);
  return matches.map((given) => ({ ...rootOf(given), base, glob: typed }));
}

/** As in upload-artifact, the directories above where a search begins do not count: `.github/workflows` is not hidden. */
function isHidden({ given, base }: Pick<Root, 'given' | 'base'>): boolean {
  const start = (base?.given ?? given).replace(/\/$/, '');
  return HIDDEN.test(given.slice(start.lastIndexOf('/') + 1));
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
    if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR' || isGlob(path)) return false;
    throw systemError(error, 'source-failed', `cannot read ${quote(path)}`, path);
  }
}
