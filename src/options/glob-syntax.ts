// Which signs of a glob are special. picomatch lets those of regular expressions through, such as ( ) + $ and \d, so
// it is given all text as character codes.
import picomatch from 'picomatch/posix.js';
import { wildcardFilter } from './wildcard.ts';

interface Token {
  /** `list` is a brace or a comma of `{a,b}`. A `group` is all of `(a|b)`, `+(a)` or `{1..3}`. */
  kind: 'text' | 'wildcard' | 'class' | 'list' | 'group';
  /** Text is without its escape. */
  value: string;
}

// An escaped sign, a class, a range, or one character. A backslash before a letter is part of a name.
const SIGN =
  /\\[^\p{L}\p{N}_]|\[[!^]\/\]|\[(?![!^]?\][^\]/]*(?:\/|$))[!^]?\]?(?:\[:\w+:\]|\\.|[^\]/])*\]|\{\w+\.\.\w+\}|./gsu;
const CLASS_ITEM = /\[:\w+:\]|(\\?.)(?:-(\\?.))?/gsu;
// A name may hold a newline, and must not slip past a glob for that.
const SYNTAX = { flags: 's', nonegate: true, posix: true };

/** macOS stores accents decomposed, and nobody types them that way. */
export function composed(name: string): string {
  return /[^ -~]/.test(name) ? name.normalize() : name;
}

/**
 * Matches one whole name or path. Brackets, braces, groups and quotes also match themselves, since names such as
 * `[id]` hold them. Wildcards match a leading dot unless `dot` is false.
 */
export function matcher(glob: string, dot = true): (name: string) => boolean {
  const text = composed(glob);
  const readings = [tokensOf(text), tokensOf(text, false), tokensOf(unquoted(text))];
  // picomatch looks for a plain dot after `!(...)`, and in `**.js`, which it takes to be at any depth.
  const keepsDots = /^\*\*\.|!\(/.test(text);
  const sources = new Map(readings.map((tokens) => [tokens.map((each) => sourceOf(each, keepsDots)).join(''), tokens]));
  const tests = [...sources].map(([source, tokens]) => {
    const pattern = picomatch.makeRe(source, { ...SYNTAX, dot });
    const mayMatch = wildcardFilter(tokens.map(sketchOf).join('')) ?? (() => true);
    return (name: string) => mayMatch(name) && pattern.test(name);
  });
  return (name) => name === glob || tests.some((test) => test(composed(name)));
}

/** Whether this can match anything but itself. */
export function isGlob(text: string): boolean {
  return tokensOf(text).some(({ kind }) => kind !== 'text') || /\\[^\p{L}\p{N}_]/u.test(text);
}

/** The runs of plain text that every match holds. */
export function literalsOf(glob: string): string[] {
  if (unquoted(glob) !== glob || glob.includes('\\')) return [];
  const marked = withListDepth(tokensOf(glob)).map(([{ kind, value }, depth]) =>
    kind === 'text' && depth === 0 ? value : '\0',
  );
  // A slash beside a wildcard is left out, since `a/**` matches `a`.
  return marked.join('').split(/\/?\0+\/?/);
}

/** The globs of the leading components that each stand for one name, and how many names a match can have. */
export function shapeOf(glob: string): { leading: string[]; maxDepth: number } {
  const components = glob.split('/');
  const spansComponents = withListDepth(tokensOf(glob)).some(
    ([{ kind, value }, depth]) => value.includes('/') && (kind !== 'text' || depth > 0),
  );
  const open = components.findIndex((name) => name.includes('**') || (spansComponents && /[[({]/.test(name)));
  return {
    leading: open < 0 ? components : components.slice(0, open),
    maxDepth: glob.includes('**') ? Number.POSITIVE_INFINITY : components.length,
  };
}

/** A class such as `[!a-c]`, for a regular expression. As in fnmatch, a range that runs backwards holds nothing. */
export function classItems(set: string, literal: (character: string) => string): { not: boolean; items: string } {
  const [, not, body = ''] = /^\[([!^]?)(.+)\]$/su.exec(set) ?? [];
  const items = body.replace(CLASS_ITEM, (named, first?: string, last?: string) => {
    if (first === undefined) return named;
    const [from = '', to = ''] = [first, last ?? first].map((end) => end.replace(/^\\(?=.)/s, ''));
    return from === to ? literal(from) : from < to ? `${literal(from)}-${literal(to)}` : '';
  });
  return { not: Boolean(not), items };
}

function unquoted(glob: string): string {
  return glob.replace(/(?<!\\)"([^"]+)"/g, (_, text: string) => text.replace(/[*?[{(\\]/g, '\\$&'));
}

function tokensOf(glob: string, hasGroups = true): Token[] {
  const signs = glob.match(SIGN) ?? [];
  const tokens: Token[] = [];
  const listSigns = new Set<number>();
  for (let at = 0; at < signs.length; at++) {
    const sign = signs[at] as string;
    const end = hasGroups ? groupEnd(signs, at) : undefined;
    if (end !== undefined) {
      tokens.push({ kind: 'group', value: signs.slice(at, end + 1).join('') });
      at = end;
      continue;
    }
    const list = hasGroups && sign === '{' ? enclosed(signs, at, ',', '}') : undefined;
    if (list?.separators.length) for (const index of [at, ...list.separators, list.end]) listSigns.add(index);
    if (listSigns.has(at)) tokens.push({ kind: 'list', value: sign });
    else if (sign === '*' || sign === '?') tokens.push({ kind: 'wildcard', value: sign });
    else tokens.push({ kind: /^\[./s.test(sign) ? 'class' : 'text', value: sign.replace(/^\\(?=.)/s, '') });
  }
  return tokens;
}

/** The last sign of the group that begins here, if one does. */
function groupEnd(signs: string[], at: number): number | undefined {
  const sign = signs[at] as string;
  if (/^\{./.test(sign)) return at;
  const isExtglob = /^[?*+@!]$/.test(sign) && signs[at + 1] === '(';
  const group = isExtglob || sign === '(' ? enclosed(signs, isExtglob ? at + 1 : at, '|', ')') : undefined;
  if (!group || !(isExtglob || group.separators.length > 0)) return undefined;
  // A plus after a group repeats it.
  return signs[group.end + 1] === '+' && signs[group.end + 2] !== '(' ? group.end + 1 : group.end;
}

/** Where the bracket at `start` closes, and its own separators. */
function enclosed(signs: string[], start: number, separator: string, closer: string) {
  const separators: number[] = [];
  for (let at = start + 1, depth = 0; at < signs.length; at++) {
    if (signs[at] === signs[start]) depth++;
    else if (signs[at] === separator && depth === 0) separators.push(at);
    else if (signs[at] === closer && depth-- === 0) return { end: at, separators };
  }
  return undefined;
}

function withListDepth(tokens: Token[]): [Token, number][] {
  let depth = 0;
  return tokens.map((token) => {
    if (token.kind === 'list' && token.value !== ',') depth += token.value === '{' ? 1 : -1;
    return [token, depth];
  });
}

function sourceOf({ kind, value }: Token, keepsDots: boolean): string {
  if (kind === 'text') return keepsDots && value === '.' ? value : coded(value);
  if (kind !== 'class') return value;
  const { not, items } = classItems(value, coded);
  if (items === '') return not ? '?' : coded(value);
  return `{${coded(value)},[${not ? '^' : ''}${items}]}`;
}

function coded(text: string): string {
  return text.replace(/[!-.:-@[-^`{-~]/g, (sign) => `\\x${sign.charCodeAt(0).toString(16)}`);
}

/** A glob that matches all that the token does, and that the filter can read. */
function sketchOf({ kind, value }: Token): string {
  if (kind === 'class') return '[x]';
  return kind === 'text' ? value.replace(/[\\"(){}[\]|*]/g, '?') : value;
}
