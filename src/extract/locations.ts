import { escape as percentEncode } from 'node:querystring';
import { Checksums, type LookUpOptions } from '../checksum/checksums.ts';
import { isUrl } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { destinationOf, fillTemplate } from '../options/template.ts';
import { type Places, sharedIndex } from '../output/output-files.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Source } from '../sources/source.ts';

/** One archive of a run, where its entries and its output files go, and where its index and its checksum are. */
export interface Archive extends Places {
  /** Under `checksum`: the digests, or the location of their list, and the run's reader of lists. */
  checksum?: { given: NonNullable<Settings['checksum']>; lists: Checksums } | undefined;
  /** Set when the archive's name makes a template escape its directory. */
  refusal?: UntarError;
}

/** Fills in the templates, and throws `invalid-option` for options that do not suit these archives. */
export function locateArchives(sources: readonly Source[], settings: Settings): Archive[] {
  if (settings.sha256 && sources.length > 1)
    throw invalidOption(
      `sha256 is for one archive, but there are ${sources.length}. Give checksum a list, or set join if they are the parts of one`,
    );
  if (typeof settings.checksum === 'object' && sources.length > 1)
    throw invalidOption(
      `checksum is one digest, but there are ${sources.length} archives. Give it a list, or set join if they are the parts of one`,
    );
  const needsBytes = (['sha256', 'checksum', 'index', 'writeIndex'] as const).find((name) => settings[name]);
  if (needsBytes && sources.some((source) => 'entries' in source))
    throw invalidOption(`${needsBytes} needs a source of bytes`);

  const lists = new Checksums();
  const archives = sources.map((source) => locate(source, settings, lists));
  const indexes = archives.flatMap(({ index, writeIndex }) => index ?? writeIndex ?? []);
  if (new Set(indexes).size < indexes.length) throw sharedIndex();
  if (settings.prune) checkApart(archives.filter(({ refusal }) => !refusal).map(({ destination }) => destination));
  return archives;
}

/** The archive with a source that knows its checksum, for each reading to verify. */
export async function withChecksum(archive: Archive, options: LookUpOptions): Promise<Archive> {
  const { source, checksum } = archive;
  if (!checksum || 'entries' in source) return archive;
  return { ...archive, source: await checksum.lists.attach(source, checksum.given, options) };
}

function locate(source: Source, settings: Settings, lists: Checksums): Archive {
  const { destination, manifest, writeIndex, index, checksum } = settings;
  try {
    return {
      source,
      destination: destinationOf(destination, source),
      manifest: manifest && fillTemplate(manifest, source),
      writeIndex: writeIndex && fillTemplate(writeIndex, source),
      index: index && fillSidecar(index, source),
      checksum: checksum
        ? { given: typeof checksum === 'string' ? fillSidecar(checksum, source) : checksum, lists }
        : undefined,
    };
  } catch (error) {
    if (!(error instanceof UntarError) || error.code === 'invalid-option') throw error;
    return { source, destination, refusal: error };
  }
}

function fillSidecar(template: string, source: Source): string {
  if (!isUrl(template)) return fillTemplate(template, source);
  const encoded = (value: string) => value.split('/').map(percentEncode).join('/');
  return template.replace(/\{\w+\}\/?/g, (variable) => encoded(fillTemplate(variable, source)));
}

function checkApart(prefixes: string[]): void {
  const shared = prefixes.sort().find((prefix, index) => prefixes[index + 1]?.startsWith(prefix));
  if (shared)
    throw invalidOption(
      `with prune, each archive would delete the others' files in ${quote(shared)}. Give each a prefix that lies outside the others'`,
    );
}
