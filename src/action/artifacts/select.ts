import picomatch from 'picomatch';
import { EXCLUSION } from '../../options/glob.ts';
import type { Artifact } from '../toolkit/artifact-calls.ts';

export interface ArtifactSelection {
  /** In the order of the lines, and by name within a line. */
  selected: Artifact[];
  /** The lines that found nothing, each with the names that it would have found but for `!`. */
  missing: { line: string; excluded: string[] }[];
}

/** A re-run leaves several artifacts of one name. Ids are not in order of time, and only settle a tie. */
export function newestOfEachName(artifacts: Artifact[]): Artifact[] {
  const oldestFirst = artifacts.toSorted((a, b) => a.createdAt - b.createdAt || a.id - b.id);
  const byName = new Map(oldestFirst.map((artifact) => [artifact.name, artifact]));
  return [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** What the lines of the `artifact` input stand for. `!` excludes, unless a later line gives the exact name. */
export function selectArtifacts(lines: string[], artifacts: Artifact[]): ArtifactSelection {
  const isExclusion = (line: string) => EXCLUSION.test(line) && !artifacts.some(({ name }) => name === line);
  const excluded = new Set(
    lines.flatMap((line, index) => {
      if (!isExclusion(line)) return [];
      return matching(line.slice(1).trim(), artifacts).filter(({ name }) => !lines.includes(name, index));
    }),
  );
  const wanted = lines.filter((line) => !isExclusion(line));
  const matches = wanted.map((line) => ({ line, found: matching(line, artifacts) }));
  if (wanted.length === 0) matches.push({ line: lines.join(', '), found: artifacts });
  const selected = [...new Set(matches.flatMap(({ found }) => found))].filter((one) => !excluded.has(one));
  const missing = matches.filter(({ found }) => selected.length === 0 || found.length === 0);
  return { selected, missing: missing.map(({ line, found }) => ({ line, excluded: found.map(({ name }) => name) })) };
}

/** A name such as `build [linux]` is tried as it stands, and so are the parentheses of `build (linux, *)`. */
function matching(pattern: string, artifacts: Artifact[]): Artifact[] {
  const exact = artifacts.filter(({ name }) => name === pattern);
  if (exact.length > 0) return exact;
  const matches = picomatch([pattern, pattern.replace(/(?<!\\)[()]/g, '[$&]')], { dot: true, nonegate: true });
  return artifacts.filter(({ name }) => matches(name));
}
