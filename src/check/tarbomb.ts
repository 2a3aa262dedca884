import type { Entry } from '../entry.ts';
import { entryError, invalidOption } from '../errors.ts';
import { bareGlob, matcher } from '../glob.ts';
import { withoutRoot } from '../paths.ts';
import { quote } from '../text.ts';

export function parseTopDirectory(text: string): string {
  const name = bareGlob(text);
  if (/^\.?$|\//.test(name)) throw new Error('expected the name of one directory, or a glob such as *');
  return name;
}

/** Makes the check for one archive: every entry lies in the same top directory, which matches `topDirectory`. */
export function tarbombCheck(topDirectory: string): (entry: Entry) => void {
  const matches = matcher(bareGlob(topDirectory));
  let first: string | undefined;
  return ({ path: archived, type }) => {
    const path = withoutRoot(archived);
    if (path === '' && type === 'directory') return;
    const [top = '', below] = path.split('/', 2);
    const refuse = (problem: string) => entryError('tarbomb', archived, `${problem}, as top-directory requires`);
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
