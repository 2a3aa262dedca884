import { readdirSync } from 'node:fs';
import { basename, isAbsolute, join, sep } from 'node:path';
import { hasTarballEnding, isS3, isUrl, parseS3, refuseArn } from '../options/location.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { fileKind, fileSource } from './file.ts';
import type { ByteSource } from './source.ts';
import { standardInput } from './stream.ts';
import { FIRST_OF_SEVERAL, urlSource, withoutSecrets } from './url.ts';

// A scheme, half a scheme, `user:password@`, or a query.
const LIKE_AN_ADDRESS = /\w\w:\/\/|^\s*(https?|s3):|^[^\\/][^\\/:]*:[^\\/]*@|\?[\w-]+=/i;

interface UrlOptions {
  /** The Authorization header for URLs. */
  authorization?: string | undefined;
}

/** The archives that a user's words stand for: files, globs, directories, `-`, URLs and `s3://` keys, in order. */
export async function resolveSources(specs: readonly string[], options: UrlOptions = {}): Promise<ByteSource[]> {
  if (specs.indexOf('-') !== specs.lastIndexOf('-')) {
    throw invalidOption('standard input can be read only once');
  }
  return (await Promise.all(specs.map((spec) => resolveOne(spec, options)))).flat();
}

async function resolveOne(spec: string, options: UrlOptions): Promise<ByteSource[]> {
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
  if (kind !== 'directory' && (kind || !/[*?[{]/.test(spec))) return [fileSource(spec)];
  try {
    const paths = kind ? tarballsIn(spec) : await matches(spec);
    if (paths.length > 0) return paths.sort().map((path) => fileSource(path));
    const problem = kind
      ? 'the directory holds no file named like a tarball (.tar, .tgz, .tar.zst ...)'
      : 'no file matches';
    return [failingSource(spec, new UntarError('source-failed', problem, { notFound: true }))];
  } catch (error) {
    return [failingSource(spec, systemError(error, 'source-failed', 'cannot list it'))];
  }
}

function tarballsIn(directory: string): string[] {
  return (
    readdirSync(directory)
      // macOS leaves a `._a.tgz` beside `a.tgz` on other systems' disks.
      .filter((name) => hasTarballEnding(name) && !name.startsWith('._'))
      .map((name) => join(directory, name))
      .filter((path) => !isDirectory(path))
  );
}

async function matches(pattern: string): Promise<string[]> {
  const { escapePath, glob } = await import('tinyglobby');
  const parts = pattern.replaceAll(sep, '/').split('/');
  // Leading directories that exist stand for themselves, whatever signs their names hold, as in `Files (x86)`.
  let literal = 0;
  while (literal < parts.length - 1 && isDirectory(`${parts.slice(0, literal + 1).join('/')}/`)) literal++;
  // Elsewhere parentheses are a group only after one of `?*+@!`, or around a `|`.
  const escaped = parts.map((part, index) =>
    index < literal ? escapePath(part) : part.replace(/(?<![?*+@!\\])\(([^()|\\]*)\)/g, '[(]$1[)]'),
  );
  return glob(escaped.join('/'), { absolute: isAbsolute(pattern), expandDirectories: false });
}

function isDirectory(path: string): boolean {
  return fileKind(path) === 'directory';
}

/** Stands in for archives that were not found, so that the report has the failure and the others still run. */
export function failingSource(label: string, error: UntarError): ByteSource {
  return { label, fileName: basename(label), rereadable: true, open: () => Promise.reject(error) };
}
