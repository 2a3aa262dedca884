import { resolve } from 'node:path';
import { hasTarballEnding, isS3, isUrl } from '../options/location.ts';
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import type { Source } from '../sources/source.ts';
import type { CommandLine } from './arguments.ts';

const GLOB = /[*?[{]/;
const GLOB_FOR_TARBALLS = /[.{,]t(ar|[gbx]z|zst)/i;

/**
 * Throws if one of several words was meant as a destination or a member, as in `safe-untar a.tgz out`.
 * A missing word that is named like a tarball is an archive: it fails by itself, and the others still run.
 */
export function refuseStrayWords({ archives, options }: CommandLine, sources: readonly Source[]): void {
  // Of several directories, any may be empty on a given day.
  if (archives.length < 2 || archives.every((word) => fileKind(word) === 'directory')) return;
  const hasDestination = options.destination !== undefined;
  const labels = new Set(sources.map(({ label }) => label));
  const namedIn = (directory: string) =>
    archives.some(
      (word) => word !== directory && fileKind(word) === 'file' && resolve(word, '..') === resolve(directory),
    );

  const isStray = (word: string) => {
    if (word === '-' || isUrl(word) || isS3(word) || hasTarballEnding(word)) return false;
    const kind = fileKind(word);
    // A directory or a glob that gave no archive is among the sources under its own name.
    if (kind === 'directory') return !hasDestination && (labels.has(word) || namedIn(word));
    if (kind) return false;
    return !GLOB.test(word) || (!hasDestination && labels.has(word) && !GLOB_FOR_TARBALLS.test(word));
  };
  const stray = archives.find(isStray);
  if (stray === undefined) return;
  const word = quote(stray);
  throw invalidOption(
    `${word} is not an archive. To extract into it, use -C ${word}; to extract only that entry, use --include ${word}`,
  );
}
