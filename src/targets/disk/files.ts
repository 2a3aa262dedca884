// Calls are synchronous: on small files, a trip to the thread pool costs several times the call itself.
import {
  type BigIntStats,
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  ftruncateSync,
  futimesSync,
  lstatSync,
  lutimesSync,
  openSync,
  readSync,
  renameSync,
  type Stats,
  writeSync,
} from 'node:fs';
import { HOST_PLATFORM, type Platform } from '../../check/platform-names.ts';
import { hole, isHole } from '../../entry/body.ts';
import { secondsOf } from '../../entry/time.ts';
import { errnoOf } from '../../report/errors.ts';
import { isAllZeros } from '../../stream/chunks.ts';
import { pace } from '../../stream/pace.ts';

const COPY_CHUNK_BYTES = 64 * 1024;
const MAX_SYNC_COPY_BYTES = 16 * 1024 * 1024;
const TRANSIENT_ON_WINDOWS = ['EPERM', 'EACCES', 'EBUSY'];
const RENAME_DELAYS_MS = [10, 20, 50, 100, 200, 500, 1000, 2000, 4000];

/** Seconds as Node's utimes calls want them. They take a negative number for the present, but not a negative string. */
export function fileTime(seconds: number): number | string {
  return seconds < 0 ? String(seconds) : seconds;
}

/** The time in `stats`, in seconds, such that setting it again changes no more than the nanoseconds. */
export function secondsIn({ mtimeNs }: BigIntStats): number {
  return secondsOf(Number(mtimeNs / 1000n));
}

export function setTime(path: string, seconds: number): void {
  lutimesSync(path, Date.now() / 1000, fileTime(seconds));
}

export function lstatIfThere(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errnoOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Creates a file, never through a link or over another. The system takes the umask off `mode`. */
export function createFile(path: string, chunks: Uint8Array[], mode: number, seconds: number): void {
  const fd = openSync(path, 'wx', mode & 0o777);
  try {
    let position = 0;
    for (const chunk of chunks) position = writeAt(fd, chunk, position);
    futimesSync(fd, Date.now() / 1000, fileTime(seconds));
  } finally {
    closeSync(fd);
  }
}

/** The same for content that is still arriving, which may have holes. */
export async function streamFile(
  path: string,
  body: AsyncIterable<Uint8Array>,
  mode: number,
  seconds: number,
): Promise<void> {
  const fd = openSync(path, 'wx', mode & 0o777);
  try {
    let position = 0;
    let endsInHole = false;
    for await (const chunk of body) {
      endsInHole = isHole(chunk);
      position = endsInHole ? position + chunk.length : writeAt(fd, chunk, position);
    }
    if (endsInHole) ftruncateSync(fd, position);
    futimesSync(fd, Date.now() / 1000, fileTime(seconds));
  } finally {
    closeSync(fd);
  }
}

function writeAt(fd: number, chunk: Uint8Array, position: number): number {
  for (let done = 0; done < chunk.length; ) done += writeSync(fd, chunk, done, chunk.length - done, position + done);
  return position + chunk.length;
}

/** Copies a staged file with its mode, time and holes. */
export async function copyFile(from: string, to: string, signal: AbortSignal): Promise<void> {
  const stats = lstatSync(from, { bigint: true });
  const { size, blocks } = stats;
  const mode = Number(stats.mode);
  const unreadable = (mode & 0o400) === 0;
  if (unreadable) chmodSync(from, mode | 0o400);
  if (size <= MAX_SYNC_COPY_BYTES && blocks * 512n >= size) {
    copyFileSync(from, to, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
    setTime(to, secondsIn(stats));
  } else await streamFile(to, readWithHoles(from, signal), mode, secondsIn(stats));
  if (unreadable) for (const path of [from, to]) chmodSync(path, mode);
}

async function* readWithHoles(path: string, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const fd = openSync(path, 'r');
  // One buffer serves, because each chunk is written before the next is read.
  const buffer = Buffer.allocUnsafe(COPY_CHUNK_BYTES);
  try {
    for (let length = readSync(fd, buffer); length > 0; length = readSync(fd, buffer)) {
      await pace(signal);
      const chunk = buffer.subarray(0, length);
      yield isAllZeros(chunk) ? hole(length) : chunk;
    }
  } finally {
    closeSync(fd);
  }
}

/** Renames. On Windows a virus scanner or an indexer holds a new file for a moment, so there it tries again. */
export function rename(from: string, to: string, platform: Platform = HOST_PLATFORM): void {
  for (const delay of platform === 'windows' ? RENAME_DELAYS_MS : []) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (!TRANSIENT_ON_WINDOWS.includes(errnoOf(error) ?? '')) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
    }
  }
  renameSync(from, to);
}
