import type { Entry } from '../entry/entry.ts';
import { withoutRoot } from '../entry/paths.ts';
import { bareGlob, matcher } from '../options/glob.ts';
import { entryError, invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';

/** Makes the check for one archive: every entry lies in the same top directory, which matches `topDirectory`. */
export function tarbombCheck(topDirectory: string): (entry: Entry) => void {
  const matches = matcher(bareGlob(topDirectory));
  let first: string | undefined;
  return ({ path: archived, type }) => {
    const path = withoutRoot(archived);
    if (path === '' && type === 'directory') return;
    const [top = '', below] = path.split('/', 2);
    const refuse = (problem: string) =>
      entryError(
        'tarbomb',
        archived,
        `${problem}, as top-directory requires. Leave it out with exclude, or unset top-directory`,
      );
    if (below === undefined && type !== 'directory') throw refuse('does not lie in a top directory');
    if (first === undefined && !matches(top)) throw refuse(`does not lie in a top directory ${quote(topDirectory)}`);
    first ??= top;
    if (top !== first) throw refuse(`does not lie in ${quote(first)} with the entries before it`);
  };
}

/** Throws unless the entry lies in a top directory that matches `topDirectory`, a name or a glob. */
export function checkTarbomb(entry: Entry, topDirectory = '*'): void {
  if (typeof topDirectory !== 'string') throw invalidOption('the top directory must be a name or a glob');
  tarbombCheck(topDirectory)(entry);
}
