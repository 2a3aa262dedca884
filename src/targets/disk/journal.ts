// A commit moves each file that it replaces aside first. The journal says where, so that if the run is killed
// between the two renames, the next one can put the file back.
import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { HOST_PLATFORM } from '../../check/platform-names.ts';
import { safePath } from '../../check/security.ts';
import { parentOf } from '../../entry/paths.ts';
import { errnoOf } from '../../report/errors.ts';
import { lstatIfThere, rename } from './files.ts';

/** One JSON line. The file `replaces[n]` is set aside as `old/<n>`; an annex is a directory's path. */
type Line = { replaces: string[] } | { annex: string };

export interface Place {
  destination: string;
  /** The staging directory's name. */
  name: string;
}

export function note({ destination, name }: Place, line: Line): void {
  appendFileSync(join(destination, name, 'journal'), `${JSON.stringify(line)}\n`);
}

/** Puts back what a killed run left missing, and removes its annexes. */
export function recover({ destination, name }: Place): void {
  const lines = readJournal(join(destination, name, 'journal'));
  const annexes = new Set(lines.flatMap((line) => ('annex' in line ? [line.annex] : [])));
  const replaced = lines.flatMap((line) => ('replaces' in line ? line.replaces : []));
  // The destination may have changed since, and no symlink in it is ever followed.
  const isReachable = (directory: string): boolean =>
    directory === '' ||
    (isReachable(parentOf(directory)) && lstatIfThere(join(destination, directory))?.isDirectory() === true);

  replaced.forEach((given, index) => {
    const path = safePath(given, HOST_PLATFORM);
    if (lstatIfThere(join(destination, path)) || !isReachable(parentOf(path))) return;
    const homes = annexes.has(parentOf(path)) ? ['', parentOf(path)] : [''];
    const backup = homes.map((home) => join(destination, home, name, 'old', String(index))).find(lstatIfThere);
    if (backup) rename(backup, join(destination, path));
  });
  for (const annex of annexes) {
    if (isReachable(safePath(annex, HOST_PLATFORM)))
      rmSync(join(destination, annex, name), { recursive: true, force: true });
  }
}

function readJournal(path: string): Line[] {
  try {
    // A line without its newline was cut by the kill, before anything was done on its word.
    return readFileSync(path, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return [];
    throw error;
  }
}
