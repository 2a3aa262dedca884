import { Writable } from 'node:stream';
import type { Entry } from '../entry/entry.ts';
import { isS3, isUrl } from '../options/location.ts';
import { parseValue } from '../options/options.ts';
import type { Options } from '../options/public-type.ts';
import { boolean } from '../options/values.ts';
import type { PackCompression, PackReport } from '../pack/report.ts';
import { PACK_OPTIONS, parsePackSettings } from '../pack/settings.ts';
import { invalidOption } from '../report/errors.ts';
import { openScope } from '../stream/scope.ts';
import { checkCall } from './call.ts';
import { entriesOf, isName, specOf } from './source-input.ts';

/** Paths or globs, or entries. */
export type PackSource = string | URL | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;

/** A file, an `s3://` key, or a writable stream: Node's or the web's, each described by its shape. */
export type PackDestination =
  string | URL | { write(chunk: Uint8Array): unknown; end(): unknown } | { getWriter(): unknown };

export interface PackOptions extends Pick<Options, 'exclude' | 'portability' | 'writeIndex' | 'kmsKeyId' | 'tags'> {
  source: PackSource;
  destination: PackDestination;
  /** What the paths in `source`, and so the names in the archive, are relative to. Default `.`. */
  workingDirectory?: string | URL | undefined;
  /** Packs what each symlink in `source` leads to, in place of the link. */
  followSymlinks?: boolean | undefined;
  /** By default the destination's ending decides, and without one it is `gzip`. */
  compression?: PackCompression | undefined;
  /** Stops the run with the code `aborted`. */
  signal?: AbortSignal | undefined;
}

const PACK_FIELDS = ['source', 'destination', 'workingDirectory', 'followSymlinks', 'compression', 'signal'];

/** Writes an archive. If it rejects, with an `UntarError`, a file or an object is as it was, and a stream is destroyed. */
export async function pack(options: PackOptions): Promise<PackReport> {
  checkCall(options, [...PACK_OPTIONS, ...PACK_FIELDS]);
  const { source, destination, workingDirectory, followSymlinks, signal, ...rest } = options;
  const location = isName(destination) ? specOf(destination) : undefined;
  const settings = parsePackSettings(rest, location);
  const paths = pathsOf(source, workingDirectory, parseValue('followSymlinks', boolean, followSymlinks ?? false));
  const output = location ?? writableOf(destination);
  const scope = openScope(signal);
  // An early error must not crash the process. The first write throws it.
  if (typeof output !== 'string' && output !== process.stdout) output.on('error', () => {});
  try {
    const opened = paths ?? entriesOf(source as Iterable<Entry>, scope.signal);
    const { packArchive } = await import('../pack/pack.ts');
    return await packArchive({ source: opened, destination: output, settings, signal: scope.signal });
  } finally {
    scope.close();
  }
}

/** Undefined if `source` is entries. */
function pathsOf(source: unknown, directory: unknown, followSymlinks: boolean) {
  const items: unknown[] = Array.isArray(source) ? source : [source];
  if (items.length === 0) throw invalidOption('source is an empty array');
  if (items.every(isName)) {
    const paths = items.map(specOf);
    if (paths.some((path) => isUrl(path) || isS3(path)))
      throw invalidOption('source takes local paths. To repack a remote archive, give readEntries(address)');
    if (directory !== undefined && !isName(directory)) throw invalidOption('workingDirectory must be a path');
    return { paths, workingDirectory: specOf(directory ?? '.'), followSymlinks };
  }
  const isIterable =
    typeof source === 'object' && source && (Symbol.asyncIterator in source || Symbol.iterator in source);
  if (!isIterable || ArrayBuffer.isView(source) || items.some((item) => typeof item === 'string'))
    throw invalidOption('source must be a path, an array of paths or an iterable of entries');
  if (directory !== undefined)
    throw invalidOption('workingDirectory is for paths. mapEntries changes those of entries');
  if (followSymlinks) throw invalidOption('followSymlinks is for paths, and source is entries');
  return undefined;
}

function writableOf(stream: unknown): Writable {
  if (stream instanceof WritableStream) {
    if (stream.locked) throw invalidOption('destination is locked by another writer');
    return Writable.fromWeb(stream);
  }
  const { write, on } = (stream ?? {}) as Partial<Writable>;
  if (typeof write === 'function' && typeof on === 'function') return stream as Writable;
  throw invalidOption('destination must be a path, an s3:// key or a writable stream');
}
