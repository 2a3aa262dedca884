import { closeSync, constants, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { systemError } from '../report/system-error.ts';
import type { ByteSource } from './source.ts';

const MAX_CHUNK_BYTES = 1024 * 1024;
const MIN_CHUNK_BYTES = 16 * 1024;
// Progress is counted in chunks, so a small archive is read in small ones.
const MIN_CHUNKS = 32;

type Opened = Awaited<ReturnType<ByteSource['open']>>;

export function fileSource(path: string, named: { label?: string; fileName?: string } = {}): ByteSource {
  return {
    label: named.label ?? path,
    fileName: named.fileName ?? basename(path),
    // A pipe has a name too, as in `<(curl ...)`.
    get rereadable() {
      return kindOf(path) !== 'other';
    },
    async open(signal) {
      try {
        return await (statSync(path).isFIFO() ? openPipe : openFile)(path, signal);
      } catch (error) {
        throw systemError(error, 'source-failed', 'cannot open it');
      }
    },
  };
}

/** What a path names, following symlinks. Undefined if that cannot be told: opening it will then say why. */
export function kindOf(path: string): 'file' | 'directory' | 'other' | undefined {
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) return 'directory';
    return stats.isFile() ? 'file' : 'other';
  } catch {
    return undefined;
  }
}

/** As a socket, because a read that waits on the thread pool cannot be stopped and keeps the process alive. */
async function openPipe(path: string, signal: AbortSignal): Promise<Opened> {
  const { Socket } = await import('node:net');
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return { chunks: new Socket({ fd, readable: true, writable: false, signal }).on('error', () => {}) };
}

function openFile(path: string, signal: AbortSignal): Opened {
  const fd = openSync(path, 'r');
  const stats = fstatSync(fd);
  const size = stats.isFile() ? stats.size : undefined;
  const share = Math.ceil((size ?? Infinity) / MIN_CHUNKS / MIN_CHUNK_BYTES) * MIN_CHUNK_BYTES;
  const chunkSize = Math.min(share || MIN_CHUNK_BYTES, MAX_CHUNK_BYTES);
  if (signal.aborted) closeSync(fd);
  else signal.addEventListener('abort', () => closeSync(fd), { once: true });

  // Synchronous, like the writes: the system reads ahead by itself, and Node's file streams are slow to load.
  async function* chunks() {
    while (!signal.aborted) {
      const buffer = Buffer.allocUnsafe(chunkSize);
      const length = readSync(fd, buffer);
      if (length === 0) return;
      yield buffer.subarray(0, length);
    }
  }
  return { chunks: chunks(), size };
}
