import { readdirSync } from 'node:fs';
import { basename, isAbsolute, join, posix } from 'node:path';
import { withSlashes } from '../options/glob-separators.ts';
import { isGlob } from '../options/glob-syntax.ts';
import { hasTarballEnding, isS3, isUrl, parseS3, refuseArn } from '../options/location.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { fileKind, fileSource } from './file.ts';
import { expandGlob } from './glob-files.ts';
import { isNamedLikePart, sortParts, withoutSidecars } from './join-names.ts';
import type { Credentials } from './request-headers.ts';
import type { ByteSource } from './source.ts';
import { standardInput } from './stream.ts';
import { FIRST_OF_SEVERAL, urlSource, withoutSecrets } from './url.ts';

// A scheme, half a scheme, `user:password@`, or a query.
const LIKE_AN_ADDRESS = /\w\w:\/\/|^\s*(https?|s3):|^[^\\/][^\\/:]*:[^\\/]*@|\?[\w-]+=/i;

export interface ResolveOptions extends Credentials {
  /** Whether a glob or a directory stands for the parts of one archive. The caller joins them. */
  join?: boolean | undefined;
}

/** The archives that a user's words stand for: files, globs, directories, `-`, URLs and `s3://` keys, in order. */
export async function resolveSources(specs: readonly string[], options: ResolveOptions = {}): Promise<ByteSource[]> {
  if (specs.indexOf('-') !== specs.lastIndexOf('-')) {
    throw invalidOption('standard input can be read only once');
  }
  return (await Promise.all(specs.map((spec) => resolveOne(spec, options)))).flat();
}

async function resolveOne(spec: string, options: ResolveOptions): Promise<ByteSource[]> {
  if (spec === '-') return [standardInput()];
  if (isUrl(spec)) return [urlSource(spec, options)];
  if (isS3(spec) && !FIRST_OF_SEVERAL.test(spec)) {
    const object = parseS3(spec);
    if (/(^|\/)$/.test(object.key)) throw invalidOption(`${quote(spec)} is a prefix, not an archive's key`);
    return [(await import('./s3.ts')).s3Source(object)];
  }
  // Taken for a path, a mistyped address would be shown whole, with its password and query.
  if (LIKE_AN_ADDRESS.test(spec) && !fileKind(spec)) {
    const shown = quote(withoutSecrets(spec));
    throw invalidOption(`invalid archive ${shown}: give one address, which begins with https://, http:// or s3://`);
  }

  const kind = fileKind(spec);
  if (!kind) refuseArn(spec);
  if (kind !== 'directory' && (kind || !isGlob(withSlashes(spec)))) return [fileSource(spec)];
  try {
    const paths = kind ? filesIn(spec, options.join ? isNamedLikePart : hasTarballEnding) : filesMatching(spec);
    const sorted = options.join ? sortParts(withoutSidecars(paths, String)) : paths.sort();
    if (sorted.length > 0) return sorted.map((path) => fileSource(path));
    const problem = kind ? emptyDirectory(spec, options) : 'no file matches';
    return [failingSource(spec, new UntarError('source-failed', problem, { notFound: true }))];
  } catch (error) {
    return [failingSource(spec, systemError(error, 'source-failed', 'cannot list it'))];
  }
}

function emptyDirectory(directory: string, options: ResolveOptions): string {
  if (options.join) return 'the directory holds no file named like a part (.001, .part-aa ...)';
  const hasParts = filesIn(directory, isNamedLikePart).length > 0;
  const advice = hasParts ? '. To read the parts of a split archive as one, set join' : '';
  return `the directory holds no file named like a tarball (.tar, .tgz, .tar.zst ...)${advice}`;
}

function filesIn(directory: string, isWanted: (name: string) => boolean): string[] {
  return (
    readdirSync(directory)
      // macOS leaves a `._a.tgz` beside `a.tgz` on other systems' disks.
      .filter((name) => isWanted(name) && !name.startsWith('._'))
      .map((name) => join(directory, name))
      .filter((path) => fileKind(path) !== 'directory')
  );
}

function filesMatching(glob: string): string[] {
  const paths = expandGlob(withSlashes(glob), { fileOf: (path) => path, finds: 'files', followsLinks: true });
  return isAbsolute(glob) ? paths : paths.map((path) => posix.normalize(path));
}

/** Stands in for archives that were not found, so that the report has the failure and the others still run. */
export function failingSource(label: string, error: UntarError): ByteSource {
  return { label, fileName: basename(label), rereadable: true, open: () => Promise.reject(error) };
}
