import { matcher } from '../../options/glob-syntax.ts';
import { exclusionIn, isChosen } from '../../options/line-list.ts';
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

/** What the lines of the `artifact` input stand for. With only `!` lines, that is all the others. */
export function selectArtifacts(lines: string[], artifacts: Artifact[]): ArtifactSelection {
  const names = artifacts.map(({ name }) => name);
  const list = lines.map((line) => {
    const exclusion = names.includes(line) ? undefined : exclusionIn(line, () => names);
    return { line, excludes: exclusion !== undefined, named: line, covers: nameTest(exclusion ?? line, names) };
  });
  if (list.every(({ excludes }) => excludes))
    list.unshift({ line: lines.join(', '), excludes: false, named: '', covers: () => true });
  const wanted = list.filter(({ excludes }) => !excludes);
  const matches = wanted.map(({ line, covers }) => ({ line, found: artifacts.filter(({ name }) => covers(name)) }));
  const selected = [...new Set(matches.flatMap(({ found }) => found))].filter(({ name }) => isChosen(list, name));
  const missing = matches.filter(({ found }) => selected.length === 0 || found.length === 0);
  return { selected, missing: missing.map(({ line, found }) => ({ line, excluded: found.map(({ name }) => name) })) };
}

/** A name such as `build [linux]` stands for itself, if it is there. */
function nameTest(pattern: string, names: string[]): (name: string) => boolean {
  return names.includes(pattern) ? (name) => name === pattern : matcher(pattern);
}
