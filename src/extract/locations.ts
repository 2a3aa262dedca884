import { escape as percentEncode } from 'node:querystring';
import { isUrl } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { destinationOf, fillTemplate } from '../options/template.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Source } from '../sources/source.ts';

/** One archive of a run, where its entries and its output files go, and where its index is. */
export interface Archive {
  source: Source;
  destination: string;
  manifest?: string | undefined;
  writeIndex?: string | undefined;
  index?: string | undefined;
  /** Set when the archive's name makes a template escape its directory. */
  refusal?: UntarError;
}

/** Fills in the templates, and throws `invalid-option` for options that do not suit these archives. */
export function locateArchives(sources: readonly Source[], settings: Settings): Archive[] {
  if (settings.sha256 && sources.length > 1)
    throw invalidOption(`sha256 is for one archive, but there are ${sources.length}`);
  const needsBytes = (['sha256', 'index', 'writeIndex'] as const).find((name) => settings[name]);
  if (needsBytes && sources.some((source) => 'entries' in source))
    throw invalidOption(`${needsBytes} needs a source of bytes`);

  const archives = sources.map((source) => locate(source, settings));
  const indexes = archives.flatMap(({ index, writeIndex }) => index ?? writeIndex ?? []);
  if (new Set(indexes).size < indexes.length) throw sharedIndex();
  if (settings.prune) checkApart(archives.filter(({ refusal }) => !refusal).map(({ destination }) => destination));
  return archives;
}

function locate(source: Source, { destination, manifest, writeIndex, index }: Settings): Archive {
  try {
    return {
      source,
      destination: destinationOf(destination, source),
      manifest: manifest && fillTemplate(manifest, source),
      writeIndex: writeIndex && fillTemplate(writeIndex, source),
      index: index && (isUrl(index) ? fillUrl(index, source) : fillTemplate(index, source)),
    };
  } catch (error) {
    if (!(error instanceof UntarError) || error.code === 'invalid-option') throw error;
    return { source, destination, refusal: error };
  }
}

function fillUrl(template: string, source: Source): string {
  const encoded = (value: string) => value.split('/').map(percentEncode).join('/');
  return template.replace(/\{\w+\}\/?/g, (variable) => encoded(fillTemplate(variable, source)));
}

export function sharedIndex(): UntarError {
  return invalidOption('an index is for one archive, but several would share one. Tell them apart with {name}');
}

function checkApart(prefixes: string[]): void {
  const shared = prefixes.sort().find((prefix, index) => prefixes[index + 1]?.startsWith(prefix));
  if (shared)
    throw invalidOption(
      `with prune, each archive would delete the others' files in ${quote(shared)}. Give each a prefix that lies outside the others'`,
    );
}
