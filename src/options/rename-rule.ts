import { childOf, normalise } from '../entry/paths.ts';
import { messageOf } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { withSlashes } from './glob-separators.ts';

export type RenameRule = (path: string) => string;

export const BACKSLASH_ADVICE = String.raw`If they stand for directories, add the rename rule s,\\,/,g`;

/** Parses `old/dir => new/dir` or `s/regex/replacement/flags`. */
export function parseRenameRule(text: string): RenameRule {
  const fields = substitutionFields(text);
  // A directory may be called `s`, as in `s/old => s/new`.
  if (fields && /^[a-z]*$/i.test(fields.flags) && !/\s=>\s/.test(text)) return substitution(text, fields);
  const sides = text.split('=>').map((side) => side.trim());
  if (sides.length === 2) return move(sides[0] as string, withSlashes(sides[1] as string));
  if (fields) return substitution(text, fields);
  throw new Error(`${quote(text)} is neither "old/dir => new/dir" nor "s/regex/replacement/flags"`);
}

/** On Windows, `old\dir` is `old/dir`, or a name that was archived with that backslash. */
function move(from: string, to: string): RenameRule {
  const asTyped = moveSubtree(normalise(from), to);
  if (withSlashes(from) === from) return asTyped;
  const separated = moveSubtree(normalise(withSlashes(from)), to);
  return (path) => (path.includes('\\') && asTyped(path) !== path ? asTyped(path) : separated(path));
}

function moveSubtree(from: string, to: string): RenameRule {
  // A root stays, for the security check to refuse.
  const place = (/^\/+[^/]/.test(to) ? '/' : '') + normalise(to);
  const prefix = `${from}/`;
  return (path) => {
    if (path === from) return place;
    if (from === '') return childOf(place, path);
    return path.startsWith(prefix) ? childOf(place, path.slice(prefix.length)) : path;
  };
}

interface Substitution {
  pattern: string;
  replacement: string;
  flags: string;
}

function substitutionFields(text: string): Substitution | undefined {
  const delimiter = /^s([^\p{L}\p{N}\s\\])/u.exec(text)?.[1];
  if (!delimiter) return undefined;
  const fields = [''];
  for (const token of text.slice(1 + delimiter.length).match(/\\.|./gsu) ?? []) {
    if (token === delimiter) fields.push('');
    else fields[fields.length - 1] += token;
  }
  const [pattern = '', replacement = '', flags = ''] = fields;
  return fields.length === 3 ? { pattern, replacement, flags } : undefined;
}

function substitution(text: string, { pattern, replacement, flags }: Substitution): RenameRule {
  if (!/^[gisu]*$/i.test(flags)) throw new Error(`${quote(text)} has a flag that is not one of g, i, s and u`);
  let regex: RegExp;
  try {
    regex = new RegExp(pattern, flags.toLowerCase());
  } catch (error) {
    throw new Error(`${quote(text)}: ${messageOf(error)}`);
  }
  const groups = (new RegExp(`${pattern}|`, regex.flags).exec('') as RegExpExecArray).length - 1;
  // sed's `\1` is taken beside JavaScript's `$1`. Any other escaped sign stands for itself.
  const template = replacement.replace(/\\(.)|\$([$&1-9])|&/gs, (whole, escaped?: string, dollar?: string) => {
    if (whole === '&') throw new Error(`${quote(text)} has a bare &: write $& for the match, or \\& for the sign`);
    const group = Number(escaped ?? dollar);
    if (group > groups)
      throw new Error(`${quote(text)} has no group ${group}: write groups as (...), with no backslash`);
    if (escaped === undefined) return whole;
    if (/\d/.test(escaped)) return escaped === '0' ? '$&' : `$0${escaped}`;
    return escaped === '$' ? '$$' : escaped;
  });
  return (path) => path.replace(regex, template);
}
