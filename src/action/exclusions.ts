// Lines of `archive` and `artifact` that begin with `!`.
import { resolve, sep } from 'node:path';
import { withSlashes } from '../options/glob-separators.ts';
import { matcher } from '../options/glob-syntax.ts';
import { expandHome } from '../options/home.ts';
import { exclusionIn, isChosen, type ListLine } from '../options/line-list.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { someOf } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import { namesAt } from '../sources/glob-files.ts';
import { failingSource, type ResolveOptions, resolveSources } from '../sources/resolve.ts';
import type { ByteSource } from '../sources/source.ts';

export function allExcluded(names: string[]): UntarError {
  return new UntarError('source-failed', `a ! line excludes all that matches: ${someOf(names)}`, { notFound: true });
}

/** What the lines of the `archive` input stand for. */
export async function archiveSources(lines: string[], options: ResolveOptions = {}): Promise<ByteSource[]> {
  const exclusions = lines.map((line) => (fileKind(line) ? undefined : exclusionIn(line, () => namesAt('.'))));
  const wanted = lines.filter((_, index) => exclusions[index] === undefined);
  if (wanted.length === 0) throw invalidOption('archive has only ! lines: add one that says what to unpack');
  const found = await resolveSources(wanted, options);
  if (wanted.length === lines.length) return found;
  const list = await Promise.all(
    lines.map((line, index) => (exclusions[index] ? excluding(expandHome(exclusions[index])) : including(line))),
  );
  const kept = found.filter(({ label }) => isChosen(list, label));
  if (kept.length > 0) return kept;
  const labels = found.map(({ label }) => label);
  return [failingSource(labels[0] as string, allExcluded(labels))];
}

async function including(line: string): Promise<ListLine<string>> {
  return { excludes: false, covers: await archivesOf(line), named: withSlashes(line) };
}

/** Covers what the pattern would unpack, all under a directory, and the addresses that it matches as text. */
async function excluding(pattern: string): Promise<ListLine<string>> {
  const [isArchive, matches] = [await archivesOf(pattern), matcher(pattern)];
  const covers = (label: string) =>
    isArchive(label) || resolve(label).startsWith(resolve(pattern) + sep) || matches(label);
  return { excludes: true, covers };
}

/** Tells a line's archives by their labels, however a path is spelled. */
async function archivesOf(line: string): Promise<(label: string) => boolean> {
  const paths = new Set((await resolveSources([line])).map(({ label }) => resolve(label)));
  return (label) => paths.has(resolve(label));
}
