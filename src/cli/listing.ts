import type { EntryType } from '../entry/entry.ts';
import type { Outcome } from '../entry/outcome.ts';
import { printable } from '../report/text.ts';

const TYPE_LETTERS: Record<EntryType, string> = {
  file: '-',
  directory: 'd',
  symlink: 'l',
  hardlink: 'h',
  'character-device': 'c',
  'block-device': 'b',
  fifo: 'p',
};

/** A line in the manner of `tar -tv`, with the place under `destination` where the entry would land. */
export function listingLine(outcome: Outcome, destination: string): string {
  const { type, mode, size, mtime, path, archivePath, linkTarget, skipped } = outcome;
  const permissions = [...'rwxrwxrwx'].map((letter, bit) => (mode & (0o400 >> bit) ? letter : '-')).join('');
  const prefix = destination === '.' ? '' : destination.replace(/\/?$/, '/');

  let name = path === null || skipped ? archivePath : prefix + path + (type === 'directory' ? '/' : '');
  if (type === 'symlink') name += ` -> ${linkTarget}`;
  if (type === 'hardlink') name += ` link to ${skipped ? '' : prefix}${linkTarget}`;
  if (skipped) name += ` (skipped: ${skipped})`;
  return `${TYPE_LETTERS[type]}${permissions} ${String(size).padStart(10)} ${localTime(mtime)} ${printable(name)}\n`;
}

function localTime(time: Date): string {
  const [month, day, hours, minutes] = [time.getMonth() + 1, time.getDate(), time.getHours(), time.getMinutes()].map(
    (number) => String(number).padStart(2, '0'),
  );
  return `${time.getFullYear()}-${month}-${day} ${hours}:${minutes}`;
}
