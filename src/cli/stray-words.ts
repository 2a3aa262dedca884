import { resolve } from 'node:path';
import { withSlashes } from '../options/glob-separators.ts';
import { isGlob } from '../options/glob-syntax.ts';
import { hasTarballEnding, isS3, isUrl } from '../options/location.ts';
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import type { Source } from '../sources/source.ts';
import type { CommandLine } from './arguments.ts';

const GLOB_FOR_TARBALLS = /[.{,]t(ar|[gbx]z|zst)/i;

/** The subcommands of other tools, and the line that does the same here. */
const SUBCOMMANDS: [words: RegExp, line: string][] = [
  [/^(extract|unpack|untar|decompress|expand|e)$/i, 'safe-untar ARCHIVE -C DIRECTORY'],
  [/^(list|ls|l)$/i, 'safe-untar --list ARCHIVE'],
  [/^(check|verify|test)$/i, 'safe-untar --dry-run ARCHIVE'],
  [/^(create|pack|compress|a)$/i, 'safe-untar -czf ARCHIVE PATH'],
];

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
    return !isGlob(withSlashes(word)) || (!hasDestination && labels.has(word) && !GLOB_FOR_TARBALLS.test(word));
  };
  const stray = archives.find(isStray);
  if (stray === undefined) return;
  const word = quote(stray);
  const [, line] = (stray === archives[0] && SUBCOMMANDS.find(([words]) => words.test(stray))) || [];
  if (line) throw invalidOption(`${word} is not an archive, and there are no subcommands. Use ${line}`);
  throw invalidOption(
    `${word} is not an archive. To extract into it, use -C ${word}; to extract only that entry, use --include ${word}`,
  );
}
