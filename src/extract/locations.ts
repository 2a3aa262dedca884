import { resolve } from 'node:path';
import { isS3, parseS3, type S3Address } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { destinationOf, fillTemplate } from '../options/template.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Source } from '../sources/source.ts';

/** Where one archive and its manifest go. */
export interface Assignment {
  source: Source;
  destination: string;
  manifest: string | undefined;
  sharesManifest?: boolean;
  /** Set if the archive's own name would lead it astray. */
  refusal?: UntarError;
}

/** Fills in the templates, and throws `invalid-option` for options that do not suit these archives. */
export function assign(sources: readonly Source[], settings: Settings): Assignment[] {
  if (settings.sha256 && sources.length > 1)
    throw invalidOption(`sha256 is for one archive, but there are ${sources.length}`);
  if (settings.sha256 && sources.some((source) => 'entries' in source))
    throw invalidOption('sha256 needs a source of bytes');

  const assignments = sources.map((source) => assignOne(source, settings));
  const archives = new Set(sources.map((source) => (isS3(source.label) ? source.label : resolve(source.label))));
  const firstUsers = new Map<string, Assignment>();
  for (const assignment of assignments) {
    const { manifest } = assignment;
    if (manifest === undefined) continue;
    const first = firstUsers.get(manifest);
    if (first) first.sharesManifest = assignment.sharesManifest = true;
    else firstUsers.set(manifest, assignment);
    if (manifest.endsWith('/') || (isS3(manifest) && !parseS3(manifest).key))
      throw invalidOption('manifest needs a file name');
    if (archives.has(isS3(manifest) ? manifest : resolve(manifest)))
      throw invalidOption(`manifest ${quote(manifest)} is the archive itself`);
  }
  if (settings.prune) checkApart(assignments.filter(({ refusal }) => !refusal).map(({ destination }) => destination));
  return assignments;
}

/** The objects of the run itself, which no archive may overwrite or prune. */
export function ownObjects(assignments: Assignment[]): S3Address[] {
  return assignments.flatMap(({ source, manifest }) => [
    ...(source.object ? [source.object] : []),
    ...(manifest && isS3(manifest) ? [parseS3(manifest)] : []),
  ]);
}

function assignOne(source: Source, { destination, manifest }: Settings): Assignment {
  try {
    return {
      source,
      destination: destinationOf(destination, source),
      manifest: manifest && fillTemplate(manifest, source),
    };
  } catch (error) {
    if (!(error instanceof UntarError) || error.code === 'invalid-option') throw error;
    return { source, destination, manifest: undefined, refusal: error };
  }
}

function checkApart(prefixes: string[]): void {
  const shared = prefixes.sort().find((prefix, index) => prefixes[index + 1]?.startsWith(prefix));
  if (shared)
    throw invalidOption(
      `with prune, each archive would delete the others' files in ${quote(shared)}. Give each a prefix that lies outside the others'`,
    );
}
