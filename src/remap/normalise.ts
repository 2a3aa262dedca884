// Stages that tidy what other tools wrote, each with one warning for an archive.
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import { hasRoot, withoutRoot } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';
import { BACKSLASH_ADVICE } from '../options/rename-rule.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { quote } from '../report/text.ts';

const READABLE = 0o444;
const OWNER = { reads: 0o400, searches: 0o100 };
// systemd writes a sign in a unit's name as `\x2d`.
const SEPARATING_BACKSLASH = /\\(?!x[0-9a-f]{2})/;

/** Makes an entry's name, and a hard link's target, normal and relative. */
export function normaliser({ absolutePaths }: Settings, warn: Warn) {
  const warnOfRoot = warnOnce(warn);
  const relative = (name: string, path: string) => {
    const result = withoutRoot(name);
    if (result !== name && absolutePaths === 'strip' && hasRoot(name)) {
      warnOfRoot({
        code: 'absolute-path',
        message: `dropped the root from absolute names, such as ${quote(name)}`,
        path,
      });
    }
    return result;
  };
  return (entry: Entry, origin: EntryOrigin): Entry => {
    origin.name = relative(entry.path, entry.path);
    if (entry.type === 'hardlink') origin.linkName = relative(entry.linkTarget ?? '', entry.path);
    if (origin.name === entry.path && entry.type !== 'hardlink') return entry;
    return { ...entry, path: origin.name, linkTarget: origin.linkName ?? entry.linkTarget };
  };
}

/** Some npm packages give their directories the mode of a file, so that the owner could neither enter nor remove them. */
export function directoryRepairer(warn: Warn) {
  const warnOfMode = warnOnce(warn);
  return (entry: Entry): Entry => {
    const { type, mode, path } = entry;
    if (type !== 'directory' || !(mode & OWNER.reads) || mode & OWNER.searches) return entry;
    const message = `made readable directories searchable, such as ${quote(path)}, which had the mode ${mode.toString(8)}`;
    warnOfMode({ code: 'directory-mode', message, path });
    return { ...entry, mode: mode | ((mode & READABLE) >> 2) };
  };
}

export function backslashWarner(warn: Warn) {
  const warnOfName = warnOnce(warn);
  return ({ path }: Entry): void => {
    if (!SEPARATING_BACKSLASH.test(path)) return;
    const message = `kept the backslashes in names such as ${quote(path)}, where they separate nothing. ${BACKSLASH_ADVICE}`;
    warnOfName({ code: 'backslash', message, path });
  };
}
