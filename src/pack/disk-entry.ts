// One file, directory or symlink on disk, as an entry.
import { isUtf8 } from 'node:buffer';
import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
} from 'node:fs';
import { crc32 } from 'node:zlib';
import { directoryEntry, type Entry, fileEntry, symlinkEntry } from '../entry/entry.ts';
import { childOf } from '../entry/paths.ts';
import { withSlashes } from '../options/glob-separators.ts';
import { entryError, errnoOf, type UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';

const IS_WINDOWS = process.platform === 'win32';
const CHUNK_BYTES = 256 * 1024;
// If a link or a pipe has taken the file's place, it is neither followed nor waited for. Windows has neither flag.
const OPEN_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);
const WINDOWS_PROGRAM = /\.(exe|com|bat|cmd)$/i;
const NO_CONTENT = Buffer.alloc(0);

/** `file` is where the system finds it, and `path` its name in the archive. Undefined for a socket, pipe or device. */
export function diskEntry(file: string, path: string, stats: BigIntStats): Entry | undefined {
  const mtime = new Date(Number(stats.mtimeMs));
  const mode = IS_WINDOWS ? windowsMode(path, stats) : Number(stats.mode) & 0o7777;
  if (stats.isDirectory()) return directoryEntry(path, { mode, mtime });
  if (stats.isSymbolicLink()) return symlinkEntry(path, linkTarget(file, path), { mtime });
  if (!stats.isFile()) return undefined;
  const entry = fileEntry(path, NO_CONTENT, { mode, mtime });
  entry.size = Number(stats.size);
  entry.body = content(file, path, stats);
  return entry;
}

/** Node reports 666 or 444 there, also for a directory, which nobody could then enter. */
export function windowsMode(path: string, stats: Pick<BigIntStats, 'mode' | 'isDirectory'>): number {
  if (stats.isDirectory()) return 0o755;
  return (WINDOWS_PROGRAM.test(path) ? 0o555 : 0o444) | (Number(stats.mode) & 0o200);
}

function linkTarget(file: string, path: string): string {
  const bytes = readlinkSync(file, 'buffer');
  if (!isUtf8(bytes)) throw notUtf8(path, 'is a symlink whose target is');
  return withSlashes(bytes.toString());
}

/** Synchronous: the thread pool is busy compressing, and a read there would wait behind whole blocks. */
async function* content(file: string, path: string, before: BigIntStats): AsyncGenerator<Buffer> {
  let fd: number | undefined;
  try {
    fd = openSync(file, OPEN_FLAGS);
    let checksum = 0;
    for (const chunk of chunksOf(fd, Number(before.size), path)) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (hasChanged(fd, path, before, checksum)) throw changed(path, 'changed');
  } catch (error) {
    throw readError(error, path);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function* chunksOf(fd: number, size: number, path: string): Generator<Buffer> {
  for (let position = 0; position < size; ) {
    const chunk = Buffer.allocUnsafe(Math.min(size - position, CHUNK_BYTES));
    const length = readSync(fd, chunk, 0, chunk.length, position);
    if (length === 0) throw changed(path, 'changed');
    position += length;
    yield chunk.subarray(0, length);
  }
}

/** `checksum` is that of what was packed. It costs 0.2 s of processor time for each GiB, a quarter of the SHA-256's. */
function hasChanged(fd: number, path: string, before: BigIntStats, checksum: number): boolean {
  const after = fstatSync(fd, { bigint: true });
  if (before.size !== after.size || before.mtimeNs !== after.mtimeNs) return true;
  // Windows may give a name and a handle different ids, and a virus scanner moves the time of change.
  if (IS_WINDOWS || before.ctimeNs === after.ctimeNs) return false;
  // That time shows a writer who set the other one back. But a hard link or a chmod moves it too, so the content decides.
  let present = 0;
  for (const chunk of chunksOf(fd, Number(before.size), path)) present = crc32(chunk, present);
  return before.ino !== after.ino || present !== checksum;
}

/** The names in a directory, sorted. Throws for one that is not UTF-8, unless it is excluded. */
export function namesIn(directory: string, path: string, isExcluded: (path: string) => boolean): string[] {
  const names = readdirSync(directory).sort();
  if (!names.some((name) => name.includes('\uFFFD'))) return names;
  const broken = readdirSync(directory, 'buffer').filter((name) => !isUtf8(name));
  const wanted = broken.map((name) => childOf(path, name.toString())).find((child) => !isExcluded(child));
  if (wanted) throw notUtf8(wanted, 'has a name that is');
  return names;
}

export function readError(error: unknown, path: string): UntarError {
  if (errnoOf(error) !== 'ENOENT')
    return systemError(error, 'source-failed', `cannot read ${quote(path || '.')}`, path);
  // A glob gives such a name only as text, by which the file cannot be found again.
  return path.includes('\uFFFD') ? notUtf8(path, 'has a name that is') : changed(path, 'was removed');
}

function changed(path: string, how: string): UntarError {
  const advice = 'Pack once nothing writes to it, or leave it out with exclude';
  return entryError('source-failed', path, `${how} while it was being packed. ${advice}`);
}

function notUtf8(path: string, subject: string): UntarError {
  return entryError('name-encoding', path, `${subject} not valid UTF-8. Change it, or leave it out with exclude`);
}
