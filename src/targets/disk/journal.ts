// A commit moves each file that it replaces aside first. The journal says where, so that if the run is killed
// between the two renames, the next one can put the file back.
import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { HOST_PLATFORM } from '../../check/platform-names.ts';
import { safePath } from '../../check/security.ts';
import { parentOf } from '../../entry/paths.ts';
import { errnoOf } from '../../report/errors.ts';
import { lstatIfThere, rename } from './files.ts';

/**
 * One JSON line. The file `replaces[n]` is set aside as `old/<n>`. `annex` is the path of a directory beyond a mount
 * point, which has a staging directory of its own. Other releases read these keys, so they stay as they are.
 */
type JournalLine = { replaces: string[] } | { annex: string };

export interface StagingLocation {
  destination: string;
  /** The staging directory's name. */
  name: string;
}

export function appendToJournal({ destination, name }: StagingLocation, line: JournalLine): void {
  appendFileSync(join(destination, name, 'journal'), `${JSON.stringify(line)}\n`);
}

/** Puts back what a killed run left missing, and removes its staging directories beyond mount points. */
export function recover({ destination, name }: StagingLocation): void {
  const lines = readJournal(join(destination, name, 'journal'));
  const crossDevice = new Set(lines.flatMap((line) => ('annex' in line ? [line.annex] : [])));
  const replaced = lines.flatMap((line) => ('replaces' in line ? line.replaces : []));
  // The destination may have changed since, and no symlink in it is ever followed.
  const isReachable = (directory: string): boolean =>
    directory === '' ||
    (isReachable(parentOf(directory)) && lstatIfThere(join(destination, directory))?.isDirectory() === true);

  replaced.forEach((given, index) => {
    const path = safePath(given, HOST_PLATFORM);
    if (lstatIfThere(join(destination, path)) || !isReachable(parentOf(path))) return;
    const homes = crossDevice.has(parentOf(path)) ? ['', parentOf(path)] : [''];
    const backup = homes.map((home) => join(destination, home, name, 'old', String(index))).find(lstatIfThere);
    if (backup) rename(backup, join(destination, path));
  });
  for (const directory of crossDevice) {
    if (isReachable(safePath(directory, HOST_PLATFORM)))
      rmSync(join(destination, directory, name), { recursive: true, force: true });
  }
}

function readJournal(path: string): JournalLine[] {
  try {
    // A line without its newline was cut by the kill, before the step that it announces.
    return readFileSync(path, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return [];
    throw error;
  }
}
