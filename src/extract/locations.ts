import type { Settings } from '../options/options.ts';
import { destinationOf, fillTemplate } from '../options/template.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Source } from '../sources/source.ts';

/** One archive of a run, and where its entries and its manifest go. */
export interface Archive {
  source: Source;
  destination: string;
  manifest?: string | undefined;
  /** Set when the archive's name makes a template escape its directory. */
  refusal?: UntarError;
}

/** Fills in the templates, and throws `invalid-option` for options that do not suit these archives. */
export function locateArchives(sources: readonly Source[], settings: Settings): Archive[] {
  if (settings.sha256 && sources.length > 1)
    throw invalidOption(`sha256 is for one archive, but there are ${sources.length}`);
  if (settings.sha256 && sources.some((source) => 'entries' in source))
    throw invalidOption('sha256 needs a source of bytes');

  const archives = sources.map((source) => locate(source, settings));
  if (settings.prune) checkApart(archives.filter(({ refusal }) => !refusal).map(({ destination }) => destination));
  return archives;
}

function locate(source: Source, { destination, manifest }: Settings): Archive {
  try {
    return {
      source,
      destination: destinationOf(destination, source),
      manifest: manifest && fillTemplate(manifest, source),
    };
  } catch (error) {
    if (!(error instanceof UntarError) || error.code === 'invalid-option') throw error;
    return { source, destination, refusal: error };
  }
}

function checkApart(prefixes: string[]): void {
  const shared = prefixes.sort().find((prefix, index) => prefixes[index + 1]?.startsWith(prefix));
  if (shared)
    throw invalidOption(
      `with prune, each archive would delete the others' files in ${quote(shared)}. Give each a prefix that lies outside the others'`,
    );
}
