// What the names of an archive's parts tell: their order, whether one is missing, and the name of the whole.
import { hasTarballEnding } from '../options/location.ts';

/** Names that differ only in a counter. */
interface Series {
  prefix: string;
  suffix: string;
  /** The digits that it counts with. */
  alphabet: string;
  /** In ascending order. */
  counters: string[];
}

const DECIMAL = '0123456789';
const HEXADECIMAL = '0123456789abcdef';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';
/** What `split`, 7-Zip and the like put after a name. */
const COUNTER = /[._-](?:(?:part|split|chunk|vol)[._-]?)?(?:\d+|[a-z]{1,2}|[az][a-z]{2,5})$/i;
const SEPARATOR = /(?:[._-]+(?:part|split|chunk|vol|piece)s?)?[._-]*$/i;

/** What publishers put beside the parts, and a glob such as `d.tar.gz.*` also finds. */
const SIDECAR = /\.(sha\d+|md5|sfv|minisig|asc|sig|idx)(\.txt)?$|(^|[._-])(sha\d+|md5|check)sums?(\.txt)?$/i;

export function withoutSidecars<T>(files: readonly T[], nameOf: (file: T) => string): T[] {
  // With `split -a 3`, `.asc` is one more part.
  const hasThreeLetters = files.some((file) => /\.aaa$/i.test(nameOf(file)));
  const isSidecar = (name: string) => SIDECAR.test(name) && !(hasThreeLetters && /\.[a-z]{3}$/i.test(name));
  const parts = files.filter((file) => !isSidecar(nameOf(file)));
  return parts.length > 0 ? parts : [...files];
}

/** Whether they stand as a shell's glob leaves them: `1 10 11 2`. A plain tar might not show that mistake. */
export function isSortedAsText(names: readonly string[]): boolean {
  const series = seriesOf(names);
  if (series?.alphabet !== DECIMAL || series.counters.length < 10) return false;
  if (names.every(({ length }) => length === names[0]?.length)) return false;
  const firstDigits = names.map((name) => name.charAt(series.prefix.length));
  return sortParts(names).join('/') !== names.join('/') && firstDigits.join('') === firstDigits.toSorted().join('');
}

/** Orders names with numbers as numbers, and `split -x`'s as hexadecimal ones. */
export function sortParts(names: readonly string[]): string[] {
  const series = names.length > 1 ? seriesOf(names) : undefined;
  if (series) return series.counters.map((counter) => series.prefix + counter + series.suffix);
  const key = (name: string) => name.replace(/\d+/g, (digits) => digits.padStart(32, '0'));
  return names.toSorted((a, b) => (key(a) < key(b) ? -1 : 1));
}

/** The name of the first part that the numbering of the others shows to be missing, in whatever order they come. */
export function missingPart(names: readonly string[]): string | undefined {
  const series = seriesOf(names);
  if (!series) return undefined;
  const counter = missingFirst(series) ?? missingBetween(series) ?? missingLast(series);
  return counter && series.prefix + counter + series.suffix;
}

/**
 * The names that spoil the numbering of the others, and so could hide a gap: those that repeat, or only begin as the
 * others do, such as wget's `d.tar.01.1`. Parts that all have one name are told apart by a directory or a query.
 */
export function strayParts(names: readonly string[]): string[] {
  if (seriesOf(names)) return [];
  const distinct = [...new Set(names)];
  if (seriesOf(distinct)) return names.filter((name, index) => names.indexOf(name) < index);
  const shapeOf = (name: string) => name.replace(/\d/g, '0').replace(/[a-z]/gi, 'a');
  // A shape that most names have is also that of the middle one.
  const usual = distinct.map(shapeOf).sort()[distinct.length >> 1];
  const parts = distinct.filter((name) => shapeOf(name) === usual);
  const series = parts.length > 1 ? seriesOf(parts) : undefined;
  const others = distinct.filter((name) => shapeOf(name) !== usual);
  return series ? others.filter((name) => name.startsWith(series.prefix) && !seriesOf([...parts, name])) : [];
}

/** The name that a further part would have. */
export function nextPart(names: readonly string[]): string | undefined {
  const series = seriesOf(names);
  return series && series.prefix + increment(series.counters.at(-1) as string, series.alphabet) + series.suffix;
}

/** `d.tar.gz` for `d.tar.gz.part-aa` and `d.tar.gz.part-ab`, and for `d.part1.tar.gz` and `d.part2.tar.gz`. */
export function nameOfWhole(names: readonly string[]): string {
  if (names.length === 1 && hasTarballEnding(names[0] as string)) return names[0] as string;
  const { prefix, suffix } = seriesOf(names) ?? commonEnds(names);
  const rest = suffix.replace(/^[._-]?of[._-]?\d+/i, '');
  const stem = prefix.replace(SEPARATOR, '');
  if (hasTarballEnding(rest)) return stem ? stem + rest : (names[0] as string);
  for (let end = prefix.length; end > 0; end--) {
    if (hasTarballEnding(prefix.slice(0, end))) return prefix.slice(0, end);
  }
  return stem || (names[0] as string);
}

/** Whether a file that is no whole archive is likely a part of one. */
export function isNamedLikePart(name: string): boolean {
  if (SIDECAR.test(name)) return false;
  if (/^x([a-z]{2}|\d\d)$|[._-](part|split|chunk|vol)[._-]?(\d+|[a-z]{2}\b)|\.\d{2,3}$/i.test(name)) return true;
  const stems = [name.replace(COUNTER, ''), name.replace(/(\d+|[a-z]{2})$/, '')];
  return !hasTarballEnding(name) && stems.some(hasTarballEnding);
}

function seriesOf(names: readonly string[]): Series | undefined {
  if (new Set(names).size < names.length) return undefined;
  if (names.length === 1) return seriesOfOne(names[0] as string);
  const { prefix, suffix } = commonEnds(names);
  // Counters share signs too, as `001` and `002` do, or `aa` and `ab`. `before` and `after` take those back.
  const read = (alphabet: string, before: RegExp, after = /^/): Series | undefined => {
    const start = prefix.length - (before.exec(prefix)?.[0].length ?? 0);
    const rest = suffix.replace(after, '');
    const counters = names.map((name) => name.slice(start, name.length - rest.length));
    if (!counters.every((counter) => counter && [...counter].every((sign) => alphabet.includes(sign))))
      return undefined;
    counters.sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
    return { prefix: prefix.slice(0, start), suffix: rest, alphabet, counters };
  };
  // A lone letter before the counters is theirs only if they would otherwise be one letter long: the `x` of `xaa` is not.
  const isWide = names.every(({ length }) => length - prefix.length - suffix.length > 1);
  const letters =
    read(LETTERS, isWide ? /a{1,5}$/ : /(?<![a-z])[a-z]$|a{1,5}$/, /^[a-z](?![a-z])/) ??
    read(LETTERS.toUpperCase(), isWide ? /A{1,5}$/ : /(?<![A-Z])[A-Z]$|A{1,5}$/, /^[A-Z](?![A-Z])/);
  const others = letters ? [letters] : [read(HEXADECIMAL, /\d*$/)];
  return read(DECIMAL, /\d*$/, /^\d*/) ?? others.find((series) => series && isCounted(series));
}

/** One name shows a counter only in the usual forms. */
function seriesOfOne(name: string): Series | undefined {
  const [, prefix, counter = '', suffix = ''] =
    /^(.*[._-])(\d+)([._-]of[._-]\d+.*)$/i.exec(name) ??
    (isNamedLikePart(name) && !hasTarballEnding(name) ? /^(.*?)(\d+|a[a-z])$/.exec(name) : null) ??
    [];
  if (prefix === undefined) return undefined;
  return { prefix, suffix, alphabet: /\d/.test(counter) ? DECIMAL : LETTERS, counters: [counter] };
}

/** Tells `aa ab ad` from `head tail`. */
function isCounted({ alphabet, counters }: Series): boolean {
  const [first = ''] = counters;
  if (!counters.every(({ length }) => (length - first.length) % 2 === 0)) return false;
  const beginsLow = first.length > 1 && [...first.slice(0, -1)].every((sign) => sign === alphabet[0]);
  return beginsLow || counters.some((counter, index) => increment(counter, alphabet) === counters[index + 1]);
}

function commonEnds(names: readonly string[]): { prefix: string; suffix: string } {
  const [first = ''] = names;
  const shortest = names.reduce((least, { length }) => Math.min(least, length), Infinity);
  let start = 0;
  while (start < shortest && names.every((name) => name[start] === first[start])) start++;
  let end = 0;
  while (start + end < shortest && names.every((name) => name.at(-end - 1) === first.at(-end - 1))) end++;
  return { prefix: first.slice(0, start), suffix: first.slice(first.length - end) };
}

/** Numbers begin at 0 or at 1. A long one with no leading zero is more likely a date or an offset. */
function missingFirst(series: Series): string | undefined {
  const [first = ''] = series.counters;
  if (series.alphabet !== DECIMAL) {
    const lowest = series.alphabet.charAt(0).repeat(first.length);
    return first === lowest ? undefined : lowest;
  }
  return Number(first) <= 1 || !isCounter(series) ? undefined : '1'.padStart(first.length, '0');
}

function missingBetween(series: Series): string | undefined {
  const { alphabet, counters } = series;
  if (!isCounter(series)) return undefined;
  for (const [index, counter] of counters.slice(0, -1).entries()) {
    const next = increment(counter, alphabet);
    const actual = counters[index + 1] as string;
    if (actual === next || (alphabet === DECIMAL && Number(actual) === Number(next))) continue;
    const expected = actual.length > next.length ? widened(next, alphabet) : next;
    if (actual !== expected) return expected;
  }
  return undefined;
}

/** Before it runs out, GNU split widens its counter by two: `yz` to `zaaa`, `zyzz` to `zzaaaa`, `89` to `9000`. */
function widened(counter: string, alphabet: string): string {
  const [lowest, highest] = [alphabet.charAt(0), alphabet.slice(-1)];
  const half = counter.length / 2;
  return counter === highest.repeat(half) + lowest.repeat(half) ? counter + lowest.repeat(2) : counter;
}

/** From names such as `d-00002-of-00003`. */
function missingLast({ suffix, alphabet, counters }: Series): string | undefined {
  const total = Number(/^[._-]?of[._-]?(\d+)/i.exec(suffix)?.[1] ?? 0);
  const last = counters.at(-1) as string;
  return alphabet === DECIMAL && counters.length < total ? increment(last, alphabet) : undefined;
}

function isCounter({ alphabet, counters }: Series): boolean {
  const [first = '', second = ''] = counters;
  return alphabet !== DECIMAL || (!/^[1-9]\d{3}/.test(first) && !(Number(first) === 0 && Number(second) >= 1000));
}

function increment(counter: string, alphabet: string): string {
  if (counter === '') return alphabet.charAt(1);
  const next = alphabet[alphabet.indexOf(counter.slice(-1)) + 1];
  return next ? counter.slice(0, -1) + next : increment(counter.slice(0, -1), alphabet) + alphabet[0];
}
