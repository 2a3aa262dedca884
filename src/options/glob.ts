import { baseOf, parentOf, withoutRoot } from '../entry/paths.ts';
import { quote } from '../report/text.ts';
import { mayEscape, withSlashes } from './glob-separators.ts';
import { composed, literalsOf, matcher } from './glob-syntax.ts';

export { matcher } from './glob-syntax.ts';

export interface Glob {
  text: string;
  /** Plain text that every path it covers must hold. */
  literals?: string[];
  /** Whether it can match the `./` before a name, as a pattern of tar's does that begins with a star. */
  matchesPrefix?: boolean;
  /** Whether it is no pattern, but a member that was named as in tar. */
  isMember?: boolean;
  /** Whether a normalised path matches, or lies in a directory that does. */
  covers(path: string): boolean;
}

/** A glob without the `./` or `/` before it and the slash after it, which paths here never have. */
export function bareGlob(text: string): string {
  return text.replace(/^(\.?\/)+|(?<!\/)\/+$/g, '');
}

export function parseGlob(text: string): Glob {
  if (/^!(?!\()/.test(text)) {
    throw new Error(`${quote(text)} begins with "!", but globs are not negated here: use include and exclude together`);
  }
  return readAsTyped(text, readGlob);
}

/** On Windows a backslash separates. Before a sign it may be an escape as well, and then either reading matches. */
export function readAsTyped(text: string, read: (text: string) => Glob): Glob {
  const slashed = withSlashes(text);
  if (slashed === text) return read(text);
  const separated = withEitherSeparator(read(slashed), text);
  if (!mayEscape(text)) return separated;
  const escaped = read(text);
  return { text, covers: (path) => separated.covers(path) || escaped.covers(path) };
}

/** What was typed with backslashes also matches the names that were archived with them. */
function withEitherSeparator(glob: Glob, text: string): Glob {
  return { ...glob, text, covers: (path) => glob.covers(withSlashes(path)) };
}

function readGlob(text: string): Glob {
  const bare = bareGlob(text);
  if (bare === '' || bare === '.') return { text, covers: () => true };
  const atAnyDepth = !bare.includes('/') && text.startsWith(bare);
  const matches = matcher(bare);
  return {
    text,
    literals: literalsOf(bare),
    covers: (path) => anyParent(path, (rest) => matches(atAnyDepth ? baseOf(rest) : rest)),
  };
}

/** A member as tar takes one: a path from the top, in which no sign is special. */
export function memberGlob(name: string): Glob {
  if (withSlashes(name) !== name) return withEitherSeparator(memberGlob(withSlashes(name)), name);
  const base = withoutRoot(name);
  const covers = (path: string) => base === '' || anyParent(composed(path), (rest) => rest === composed(base));
  return { text: name, literals: [base], isMember: true, covers };
}

function anyParent(path: string, test: (path: string) => boolean): boolean {
  for (let rest = path; rest !== ''; rest = parentOf(rest)) if (test(rest)) return true;
  return false;
}

export function parseTopDirectory(text: string): string {
  // A backslash at either end escapes nothing that needs it.
  const name = bareGlob(text.replace(/^\.\\|\\$/g, withSlashes));
  if (/^\.?$|\//.test(mayEscape(name) ? name : withSlashes(name)))
    throw new Error('expected the name of one directory, or a glob such as *');
  return name;
}
