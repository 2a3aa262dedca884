// An exclusion that matches nothing may just have nothing to do. But if it would match a packed file when it is read
// in another likely way, the user meant to keep that file out.
import { resolve } from 'node:path';
import { bareGlob, type Glob, parseGlob } from '../options/glob.ts';
import { withSlashes } from '../options/glob-separators.ts';
import { GlobSet } from '../options/glob-set.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import { globBase } from '../sources/glob-files.ts';
import type { ExclusionLine } from './source.ts';

interface Reading {
  glob: string;
  /** What is wrong with the exclusion, if this was meant. */
  advice: string[];
}

interface Exclusion {
  shown: string;
  isUsed: boolean;
  missed?: Reading & { path: string };
}

// A separator in braces, brackets or parentheses belongs to the glob.
const ITEM = /(?:\{[^}]*\}|\[[^\]]*\]|\([^)]*\)|[^,;|])+/g;
const ONLY_WILDCARDS = /^[*?./]*$/;
const LIST_ADVICE = 'Write a list as {a,b}, with two items or more and no spaces';
const STARS_ADVICE = 'Write **/* to match at any depth';
/** The slips that let an exclusion match some of its files. */
const PARTIAL_SLIPS = [LIST_ADVICE, STARS_ADVICE];
const TAR_ADVICE = "tar's pattern has no **, {a,b} or (a|b), and needs a backslash before a [ that is text";

/** Each gives the other globs that a text may have been meant as. They add up, in this order. */
const SLIPS: [advice: string, meant: (text: string, directory: string) => string[]][] = [
  ['Give one pattern and nothing else, on a line or in a flag of its own', separated],
  ['Leave out the quotes', (text) => [text.replace(/^['"`‘“]|['"`’”]$/g, '')]],
  ['Leave out the !', (text) => [text.replace(/^!(?!\()/, '')]],
  [LIST_ADVICE, (text) => [text.replace(/\{[^{}]*\}/g, tightList)]],
  ['Write a glob, not a regular expression', fromRegularExpression],
  ['Put a * before an ending', (text) => [text.replace(/^(?=\.\w+$)/, '*')]],
  ['Separate directories with /', (text) => [text.replaceAll('\\', '/')]],
  [STARS_ADVICE, (text) => [text.replace(/(?<=\/)\*\*(?=[^/*])/, '**/*')]],
  ['Use **/ to match at any depth', atAnyDepth],
  ['Give the path from the working directory', fromWorkingDirectory],
];

export class UnusedExclusions {
  /** By the text of their globs. */
  readonly #exclusions = new Map<string, Exclusion>();
  readonly #readings = new Map<Glob, [Exclusion, Reading]>();
  readonly #globs: GlobSet;
  readonly #exclude: GlobSet;

  constructor(exclude: readonly Glob[], lines: readonly ExclusionLine[], workingDirectory: string) {
    const directory = withSlashes(resolve(workingDirectory));
    for (const { text } of exclude) this.#add(text, text, readingsOf(text, directory), false);
    for (const { glob, typed } of lines) this.#add(glob, `!${typed}`, readingsOf(typed, directory), true);
    this.#exclude = new GlobSet(exclude);
    this.#globs = new GlobSet([...this.#readings.keys()]);
  }

  matched(texts: readonly string[]): void {
    for (const text of texts) (this.#exclusions.get(text) as Exclusion).isUsed = true;
  }

  /** For an entry that was not on disk, and was left out. */
  leftOut(path: string): void {
    this.matched(this.#exclude.covering(path).map(({ text }) => text));
  }

  packed(path: string): void {
    if (this.#readings.size === 0) return;
    for (const glob of this.#globs.covering(path.toLowerCase())) {
      const [exclusion, reading] = this.#readings.get(glob) as [Exclusion, Reading];
      const { missed } = exclusion;
      if (!missed || reading.advice.length < missed.advice.length) exclusion.missed = { ...reading, path };
    }
  }

  /** Call after the last entry. */
  warn(warn: Warn): void {
    for (const { shown, isUsed, missed } of this.#exclusions.values()) {
      if (!missed || (isUsed && !missed.advice.some((each) => PARTIAL_SLIPS.includes(each)))) continue;
      const { glob, path, advice } = missed;
      const slips = parseGlob(glob).covers(path) ? advice : [...advice, 'Case matters'];
      const problem = `the exclusion ${quote(shown)} matches ${isUsed ? 'too little' : 'nothing'}`;
      // With no slip, a glob would have matched, so it was read as tar's pattern.
      const message = `${problem}, and ${quote(path)} is packed. ${slips.join('. ') || TAR_ADVICE}`;
      warn({ code: 'unused-exclusion', message, path });
    }
  }

  #add(text: string, shown: string, readings: Reading[], isFromTop: boolean): void {
    const exclusion = { shown, isUsed: false };
    this.#exclusions.set(text, exclusion);
    for (const { glob, advice } of readings) {
      const anchored = isFromTop || glob.startsWith('!') ? `./${bareGlob(glob)}` : glob;
      this.#readings.set(parseGlob(anchored.toLowerCase()), [exclusion, { glob: anchored, advice }]);
    }
  }
}

function readingsOf(text: string, directory: string): Reading[] {
  let readings: Reading[] = [{ glob: text, advice: [] }];
  for (const [advice, meant] of SLIPS) {
    readings = readings.flatMap((reading) => {
      const globs = meant(reading.glob, directory).filter((glob) => glob !== reading.glob);
      return [reading, ...globs.map((glob) => ({ glob, advice: [...reading.advice, advice] }))];
    });
  }
  return readings.filter(({ glob }) => !ONLY_WILDCARDS.test(glob));
}

/** The items of a list that was typed on one line, perhaps as an array or with a comment. */
function separated(text: string): string[] {
  const items =
    text
      .replace(/^\[(.*)\]$|^(?:- |--exclude[= ])(.*)/, '$1$2')
      .replace(/\s#.*/, '')
      .match(ITEM) ?? [];
  return [...new Set(items.flatMap((item) => [item.trim(), ...item.split(/\s+/)]))].filter(Boolean);
}

function tightList(list: string): string {
  return list.includes(',') ? list.replace(/\s*([{,}])\s*/g, '$1') : list.slice(1, -1);
}

/** Near enough to find a file that it was meant for. */
function fromRegularExpression(text: string): string[] {
  if (!/^\^|\$$|\\[.d]|\]\+/.test(text)) return [];
  const glob = text
    .replace(/^(?=\\\.)|(?<!\\)\.[*+]|(?<=\]|\\d)\+/g, '*')
    .replaceAll('\\d', '[0-9]')
    .replace(/^\^|\$$|\\(?=\.)/g, '');
  return [glob];
}

/** A path less the working directory's own name, a variable, or the place that it has outside a container. */
function fromWorkingDirectory(text: string, directory: string): string[] {
  const names = text.replace(/^\.\//, '').split('/');
  const isForeign =
    /^(\/|[a-z]:\/)/i.test(text) && !text.startsWith(`${directory}/`) && !fileKind(globBase(text, String));
  return names.slice(1).flatMap((_, index) => {
    const dropped = names.slice(0, index + 1).join('/');
    const isDirectory = directory.endsWith(`/${bareGlob(dropped)}`) || /^(\$[^/]+|%\w+%|~)$/.test(dropped);
    return isDirectory || (isForeign && index > 0) ? [`./${names.slice(index + 1).join('/')}`] : [];
  });
}

/** `secret/*` for `dist/secret/k`, and `dist/*.map` for `dist/js/a.map`. A leading `./` or `/` says that the top is meant. */
function atAnyDepth(text: string): string[] {
  const below = text.replace(/(?<=[^.*])\/(?=\*\.[^/]+$)/, '/**/');
  return /^\.{0,2}\//.test(text) ? [below] : [`**/${text}`, below];
}
