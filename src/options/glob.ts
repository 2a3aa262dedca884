import picomatch from 'picomatch/posix.js';
import { baseOf, parentOf, withoutRoot } from '../entry/paths.ts';
import { quote } from '../report/text.ts';
import { mayEscape, withSlashes } from './glob-separators.ts';
import { wildcardFilter } from './wildcard.ts';

export interface Glob {
  text: string;
  /** Plain text that every path it covers must hold. */
  literals?: string[];
  /** Whether it can match the `./` before a name, as a pattern of tar's does that begins with a star. */
  matchesPrefix?: boolean;
  /** Whether a normalised path matches, or lies in a directory that does. */
  covers(path: string): boolean;
}

// A name may begin with a dot or hold a newline, and must not slip past a glob for that.
const SYNTAX = { dot: true, flags: 's', nonegate: true, posix: true };

/** macOS stores accents decomposed, and nobody types them that way. */
export function composed(name: string): string {
  return /[^ -~]/.test(name) ? name.normalize() : name;
}

/** Matches one whole name or path. Text that is equal to the glob matches too, whatever signs it holds. */
export function matcher(glob: string): (name: string) => boolean {
  const pattern = picomatch.makeRe(composed(glob), SYNTAX);
  const mayMatch = wildcardFilter(composed(glob)) ?? (() => true);
  return (name) => name === glob || (mayMatch(composed(name)) && pattern.test(composed(name)));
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
  if (bare === '' || bare === '.') return memberGlob('', text);
  const atAnyDepth = !bare.includes('/') && text.startsWith(bare);
  const matches = matcher(bare);
  return {
    text,
    literals: literalsOf(bare),
    covers: (path) => anyParent(path, (rest) => matches(atAnyDepth ? baseOf(rest) : rest)),
  };
}

/** The plain text in a pattern, less all from its first group to its last. */
export function literalsOf(pattern: string): string[] {
  if (/[|\\"]|\*{3}/.test(pattern)) return [];
  const pieces = pattern.split(/[[\]{}()]/);
  const outside = pieces.length > 1 ? [pieces[0] ?? '', pieces.at(-1) ?? ''] : pieces;
  // A slash beside a star is left out, since `a/**` matches `a`.
  return outside.flatMap((piece) => piece.split(/\/?\*+\/?|[?+@!]/));
}

/** A member as tar takes one: a path from the top, in which no sign is special. */
export function memberGlob(name: string, text = name): Glob {
  if (withSlashes(name) !== name) return withEitherSeparator(memberGlob(withSlashes(name)), text);
  const base = withoutRoot(name);
  const covers = (path: string) => base === '' || anyParent(composed(path), (rest) => rest === composed(base));
  return { text, literals: [base], covers };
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

/** A line of an Action's input that excludes. `!(a|b)` is a glob of its own. */
export const EXCLUSION = /^!(?!\()./;
