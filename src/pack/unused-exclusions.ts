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
  missed?: { path: string; advice: string[] };
}

// A comma in braces or brackets belongs to the glob.
const ITEM = /(?:\{[^}]*\}|\[[^\]]*\]|[^,;])+/g;
const ONLY_WILDCARDS = /^[*?./]*$/;

/** Each gives the other globs that a text may have been meant as. They add up, in this order. */
const SLIPS: [advice: string, meant: (text: string, directory: string) => string[]][] = [
  ['Give one pattern at a time, on a line or in a flag of its own', separated],
  ['Leave out the quotes', (text) => [text.replace(/^['"`‘“]|['"`’”]$/g, '')]],
  ['Leave out the !', (text) => [text.replace(/^!(?!\()/, '')]],
  ['Separate directories with /', (text) => [text.replaceAll('\\', '/')]],
  ['Give the path from the working directory', fromWorkingDirectory],
  ['Use **/ to match at any depth', atAnyDepth],
];

export class UnusedExclusions {
  /** By the text of their globs. */
  readonly #exclusions = new Map<string, Exclusion>();
  readonly #readings = new Map<Glob, { exclusion: Exclusion; advice: string[] }>();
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
      const { exclusion, advice } = this.#readings.get(glob) as { exclusion: Exclusion; advice: string[] };
      if (!exclusion.missed || advice.length < exclusion.missed.advice.length) exclusion.missed = { path, advice };
    }
  }

  /** Call after the last entry. */
  warn(warn: Warn): void {
    for (const { shown, isUsed, missed } of this.#exclusions.values()) {
      if (isUsed || !missed) continue;
      const advice = missed.advice.length > 0 ? missed.advice.join('. ') : adviceOnSyntax(shown);
      const message = `the exclusion ${quote(shown)} matches nothing, and ${quote(missed.path)} is packed. ${advice}`;
      warn({ code: 'unused-exclusion', message, path: missed.path });
    }
  }

  #add(text: string, shown: string, readings: Reading[], isFromTop: boolean): void {
    const exclusion = { shown, isUsed: false };
    this.#exclusions.set(text, exclusion);
    for (const { glob, advice } of readings) {
      const anchored = isFromTop || glob.startsWith('!') ? `./${bareGlob(glob)}` : glob;
      this.#readings.set(parseGlob(anchored.toLowerCase()), { exclusion, advice });
    }
  }
}

/** For an exclusion that misses a file only by its case, or by being read as tar reads it. */
function adviceOnSyntax(text: string): string {
  return /[[({]/.test(text)
    ? "Case matters, and tar's pattern has no {a,b} or (a|b), and needs a backslash before a [ that is text"
    : 'Case matters';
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
      .replace(/^\[(.*)\]$|^- (.*)/, '$1$2')
      .replace(/\s#.*/, '')
      .match(ITEM) ?? [];
  return [...new Set(items.flatMap((item) => [item.trim(), ...item.split(/\s+/)]))].filter(Boolean);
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
