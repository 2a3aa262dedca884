import type { Header } from 'tar-stream';
import type { Entry } from '../entry/entry.ts';
import { baseOf } from '../entry/paths.ts';

/** The largest size or time in ustar's eleven octal digits. */
const MAX_OCTAL = 8 ** 11 - 1;
const NAME_BYTES = 100;
// tar-stream takes a mode of 0 for none given. It drops this bit when it writes the header.
const MODE_GIVEN = 0o100000;

/** An entry as it will be archived: with no owner and no pax records of its own, and a time in whole seconds. */
export function asArchived(entry: Entry, latestSeconds = Number.POSITIVE_INFINITY): Entry {
  const seconds = Math.min(Math.floor(entry.mtime.getTime() / 1000), latestSeconds);
  const size = entry.type === 'file' ? entry.size : 0;
  // tar-stream writes these in GNU's base-256 too, but POSIX has only the records.
  const pax: Record<string, string> = {};
  if (size > MAX_OCTAL) pax.size = `${size}`;
  if (seconds < 0 || seconds > MAX_OCTAL) pax.mtime = `${seconds}`;
  const format = pax.size || pax.mtime ? 'pax' : 'ustar';
  const mtime = new Date(seconds * 1000);
  return { ...entry, size, mode: entry.mode & 0o7777, mtime, uid: 0, gid: 0, uname: '', gname: '', format, pax };
}

/** What tar-stream needs to write an entry from `asArchived`. It turns to pax by itself for a long or non-ASCII name. */
export function headerOf(entry: Entry, isStrict: boolean): Partial<Header> & { name: string } {
  const { path, type, size, mode, mtime, format, pax } = entry;
  const linkname = type === 'symlink' || type === 'hardlink' ? (entry.linkTarget ?? '') : '';
  // The type says what it is, so the customary slash must not be what keeps a name out of strict ustar.
  const hasSlash = type === 'directory' && !(isStrict && path.length >= NAME_BYTES);
  // tar-stream would split this name at its last slash, and leave the name field empty.
  const isLongDirectory = hasSlash && baseOf(path).length >= NAME_BYTES;
  const isDevice = type.endsWith('-device');
  return {
    name: hasSlash ? `${path}/` : path,
    type: type === 'hardlink' ? 'link' : type,
    size,
    mode: mode | MODE_GIVEN,
    mtime,
    linkname,
    devmajor: isDevice ? entry.deviceMajor : 0,
    devminor: isDevice ? entry.deviceMinor : 0,
    // Only pax says which encoding a link's target has.
    pax: format === 'pax' || isLongDirectory || /[^\0-\x7f]/.test(linkname) ? pax : null,
  };
}
