import { readdirSync } from 'node:fs';
import { delimiter, isAbsolute, join, relative, sep } from 'node:path';
import { addPath } from '@actions/core';
import { UntarError } from '../report/errors.ts';
import type { Report } from '../report/report.ts';
import { printable, quote, someOf } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { Log } from './log.ts';
import { absolutePath } from './outputs.ts';

/** Adds each directory, under every destination that has it, to the PATH of later steps. Adds all or none. */
export function addToPath(directories: string[], { archives }: Report, log: Log): void {
  const extracted = archives.filter(({ status }) => status === 'extracted');
  const destinations = [...new Set(extracted.map(({ destination }) => absolutePath(destination)))];
  if (destinations.length === 0) return;
  for (const path of new Set(directories.flatMap((directory) => locate(directory, destinations)))) {
    addPath(path);
    log.info(`Added ${path} to PATH`);
  }
}

function locate(directory: string, destinations: string[]): string[] {
  const holders = destinations.filter((destination) => fileKind(join(destination, directory)) === 'directory');
  if (holders.length === 0) {
    const top = destinations.filter(fileKind).flatMap((destination) => readdirSync(destination));
    const hint = `Its top has ${someOf(top) || 'nothing'}; strip-components drops leading directories`;
    throw new UntarError('no-match', `add-to-path: the destination has no directory ${quote(directory)}. ${hint}`);
  }
  return holders.map((destination) => checked(join(destination, directory), destination));
}

function checked(path: string, destination: string): string {
  const refused = (problem: string) => new UntarError('unsafe-path', `add-to-path: ${quote(path)} ${problem}`);
  const inside = relative(realPath(destination), realPath(path));
  if (inside.split(sep)[0] === '..' || isAbsolute(inside)) throw refused('leads out of the destination by a symlink');
  // An archive's name can be part of the destination, and must not add a directory of its choice.
  if (path.includes(delimiter) || printable(path) !== path) {
    throw refused(`has a "${delimiter}" or a control character, which PATH cannot hold`);
  }
  return path;
}
