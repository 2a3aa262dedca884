// Lines of `archive` and `artifact` that begin with `!`.
import { resolve, sep } from 'node:path';
import { EXCLUSION } from '../options/glob.ts';
import { expandHome } from '../options/home.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { someOf } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import { failingSource, resolveSources } from '../sources/resolve.ts';
import type { ByteSource } from '../sources/source.ts';

export function allExcluded(names: string[]): UntarError {
  return new UntarError('source-failed', `a ! line excludes all that matches: ${someOf(names)}`, { notFound: true });
}

/** What the lines of the `archive` input stand for. `!` excludes, unless a later line gives the exact name. */
export async function archiveSources(lines: string[], authorization: string | undefined): Promise<ByteSource[]> {
  const isExclusion = (line: string) => EXCLUSION.test(line) && !fileKind(line);
  const wanted = lines.filter((line) => !isExclusion(line));
  if (wanted.length === 0) throw invalidOption('archive has only ! lines: add one that says what to unpack');
  const found = await resolveSources(wanted, { authorization });
  let kept = found;
  for (const [index, line] of lines.entries()) {
    if (!isExclusion(line)) continue;
    const matches = await matcherOf(expandHome(line.slice(1).trim()));
    kept = kept.filter(({ label }) => !matches(label) || lines.includes(label, index));
  }
  if (kept.length > 0) return kept;
  const labels = found.map(({ label }) => label);
  return [failingSource(labels[0] as string, allExcluded(labels))];
}

/** Matches what the pattern would unpack, however its path is spelt, all under a directory, and labels as they stand. */
async function matcherOf(pattern: string): Promise<(label: string) => boolean> {
  const paths = new Set((await resolveSources([pattern])).map(({ label }) => resolve(label)));
  const matches = (await import('picomatch')).default(pattern, { dot: true, nonegate: true });
  return (label) => paths.has(resolve(label)) || resolve(label).startsWith(resolve(pattern) + sep) || matches(label);
}
