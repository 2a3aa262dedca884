import type { Entry } from '../entry/entry.ts';
import { normalise, parentOf } from '../entry/paths.ts';
import { type ErrorCode, entryError, invalidOption, type UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { LimitCounter } from './limits.ts';
import { foldName, PLATFORMS, possibleNameProblem } from './platform-names.ts';

type Level = 'names' | 'strict';

const PORTABLE_TYPES = ['file', 'directory', 'symlink', 'hardlink'];
const USTAR = { name: 100, prefix: 155 };

/**
 * Throws unless the entry is a file, directory or link whose name is valid on Windows, macOS and Linux. `strict`
 * also requires a ustar header and an ASCII name that fits it.
 */
export function checkPortability(entry: Entry, level: 'off' | Level = 'names'): void {
  if (level === 'off') return;
  if (level !== 'names' && level !== 'strict') throw invalidOption('the level must be off, names or strict');
  const path = normalise(entry.path);
  if (level === 'strict') checkUstar(entry, path);
  if (!PORTABLE_TYPES.includes(entry.type)) {
    throw refusal('non-portable-file-type', entry.path, `is a ${entry.type}, which not every system has`, 'off');
  }
  for (const platform of path === '' ? [] : PLATFORMS) {
    const problem = possibleNameProblem(path, platform);
    if (problem) throw refusal('non-portable-file-name', entry.path, problem, 'off');
  }
}

function checkUstar({ path: name, type, format, linkTarget = '' }: Entry, path: string): void {
  if (format !== 'ustar') throw refusal('non-portable-format', name, `has a ${format} header, not ustar`, 'names');
  if (/[^\0-\x7f]/.test(path + linkTarget)) {
    throw refusal('non-portable-name-char', name, 'has a name or link target that is not ASCII', 'names');
  }
  if (!fitsUstar(path) || (type !== 'file' && linkTarget.length > USTAR.name)) {
    throw refusal('non-portable-file-name', name, "is too long for ustar's 155 + 100 bytes", 'names');
  }
}

function fitsUstar(path: string): boolean {
  if (path.length <= USTAR.name) return true;
  const split = path.lastIndexOf('/', USTAR.prefix);
  return split > 0 && path.length - split - 1 <= USTAR.name;
}

/** Makes the check for one archive: `checkPortability`, and no two names that differ only by case or Unicode form. */
export function portabilityCheck(level: Level, limits: LimitCounter): (entry: Entry) => void {
  const spellings = new Map<string, string>();
  return (entry) => {
    checkPortability(entry, level);
    for (let path = entry.path; path !== ''; path = parentOf(path)) {
      const folded = foldName(path);
      const other = spellings.get(folded);
      if (other === path) return;
      if (other !== undefined) {
        const where = other.normalize() === path.normalize() ? 'macOS' : 'Windows and macOS';
        const subject = path === entry.path ? 'is' : `lies in ${quote(path)}, which is`;
        throw refusal(
          'non-portable-file-name',
          entry.path,
          `${subject} the same as ${quote(other)} on ${where}`,
          'off',
        );
      }
      limits.addMemory(path, folded.length);
      spellings.set(folded, path);
    }
  };
}

function refusal(code: ErrorCode, path: string, problem: string, laxer: string): UntarError {
  return entryError(code, path, `${problem}. Set portability to ${laxer} to allow it`);
}
