import type { EntryType } from '../entry/entry.ts';
import type { Outcome } from '../entry/outcome.ts';
import type { ErrorCode } from '../report/codes.ts';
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
export function listingLine(outcome: Outcome, destination: string, refusal?: ErrorCode): string {
  const { type, size, mtime, path, archivePath, linkTarget, skipped } = outcome;
  const prefix = destination === '.' ? '' : destination.replace(/\/?$/, '/');

  const isLeftOut = skipped || refusal;
  let name = path === null || isLeftOut ? archivePath : prefix + path + (type === 'directory' ? '/' : '');
  if (type === 'symlink') name += ` -> ${linkTarget}`;
  if (type === 'hardlink') name += ` link to ${isLeftOut ? '' : prefix}${linkTarget}`;
  if (refusal) name += ` (refused: ${refusal})`;
  else if (skipped) name += ` (skipped: ${skipped})`;
  return `${modeText(outcome)} ${String(size).padStart(10)} ${localTime(mtime)} ${printable(name)}\n`;
}

/** Such as `drwxr-xr-x`. */
export function modeText({ type, mode }: Pick<Outcome, 'type' | 'mode'>): string {
  const letters = [...'rwxrwxrwx'].map((letter, bit) => (mode & (0o400 >> bit) ? letter : '-'));
  for (const [index, letter] of [...'sst'].entries()) {
    const place = index * 3 + 2;
    if (mode & (0o4000 >> index)) letters[place] = letters[place] === 'x' ? letter : letter.toUpperCase();
  }
  return TYPE_LETTERS[type] + letters.join('');
}

export function localTime(time: Date): string {
  const [month, day, hours, minutes] = [time.getMonth() + 1, time.getDate(), time.getHours(), time.getMinutes()].map(
    (number) => String(number).padStart(2, '0'),
  );
  return `${time.getFullYear()}-${month}-${day} ${hours}:${minutes}`;
}
