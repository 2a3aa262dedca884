import type { LimitCounter } from '../check/limits.ts';
import type { PathTree } from '../check/path-tree.ts';
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import type { Settings } from '../options/options.ts';
import { entryError } from '../report/errors.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { componentsToStrip, dotsIn, remapPath, strip } from './remap-path.ts';

interface RemapOptions {
  /** The final paths so far. */
  tree: PathTree;
  limits: LimitCounter;
  warn: Warn;
  /** Told the archived name of each file that `strip-components` drops. */
  onStripped(archivedName: string): void;
  /** A run that has begun to write finishes as it began, and 1.0.0 refused nothing here. */
  hasPassedChecks: boolean | undefined;
}

const DOT_ADVICE =
  'Set count-dot to true to count it as tar does, or to false to keep this count (as flags: --count-dot, --no-count-dot)';

/** The stage that applies `strip-components`, `rename` and `mtime`, if any is set. */
export function remapper(settings: Settings, options: RemapOptions) {
  const { stripComponents, countDot, rename } = settings;
  const now = settings.mtime === 'now' ? new Date() : undefined;
  if (stripComponents === 0 && !rename && !now) return undefined;
  const guard = stripComponents > 0 && countDot === undefined ? dotGuard(settings, options) : undefined;
  const remap = (path: string, archivedName: string) =>
    remapPath(path, componentsToStrip(archivedName, settings), rename);

  return (entry: Entry, { archived }: EntryOrigin): Entry | 'empty-path' => {
    const path = remap(entry.path, archived.path);
    guard?.(entry, archived.path, path);
    if (path === '') {
      const isFile = entry.type === 'file' || entry.type === 'hardlink';
      if (isFile && strip(entry.path, componentsToStrip(archived.path, settings)) === '')
        options.onStripped(archived.path);
      return 'empty-path';
    }
    const linkTarget =
      entry.type === 'hardlink' ? remap(entry.linkTarget ?? '', archived.linkTarget ?? '') : entry.linkTarget;
    return { ...entry, path, linkTarget, mtime: now ?? entry.mtime };
  };
}

/** Without `count-dot`: warns where our count differs from tar's, and refuses where it loses a file that tar keeps. */
function dotGuard({ stripComponents, rename }: Settings, { tree, limits, warn, hasPassedChecks }: RemapOptions) {
  const warnOfDot = warnOnce(warn);
  /** Where tar puts the file that we put at a path, if that is somewhere else. */
  const tarPaths = new Map<string, string>();

  return (entry: Entry, archivedName: string, path: string): void => {
    const dots = dotsIn(archivedName, stripComponents);
    const tarPath = dots === 0 ? path : remapPath(entry.path, stripComponents - dots, rename);
    if (entry.type !== 'directory' && !hasPassedChecks) {
      const refuse = (problem: string) =>
        entryError('path-conflict', archivedName, `${problem}, as strip-components does not count "./". ${DOT_ADVICE}`);
      if (path === '' && tarPath !== '') throw refuse('would be dropped');
      const earlier = tarPaths.get(path) ?? (tree.hasFile(path) || tree.get(path)?.kind === 'symlink' ? path : tarPath);
      if (earlier !== tarPath) throw refuse(`would land on ${quote(path)}, where an earlier entry is`);
      if (tarPath !== path) {
        limits.addMemory(path, tarPath.length);
        tarPaths.set(path, tarPath);
      }
    }
    if (tarPath === path) return;
    const message = `strip-components did not count the "./" in names such as ${quote(archivedName)}. ${DOT_ADVICE}`;
    warnOfDot({ code: 'leading-dot', message, path: archivedName });
  };
}
