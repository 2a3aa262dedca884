import { closeSync, constants, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { basename } from 'node:path';
import { abortError, errnoOf, ifPossible, UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { checkRanges } from './ranges.ts';
import type { ByteSource, OpenedSource, RangeReader } from './source.ts';

const MAX_CHUNK_BYTES = 1024 * 1024;
const MIN_CHUNK_BYTES = 16 * 1024;
// Progress is counted in chunks, so a small archive is read in small ones.
const MIN_CHUNKS = 32;

export function fileSource(path: string, named: { label?: string; fileName?: string } = {}): ByteSource {
  return {
    label: named.label ?? path,
    fileName: named.fileName ?? basename(path),
    // A pipe has a name too, as in `<(curl ...)`.
    get rereadable() {
      return fileKind(path) !== 'other';
    },
    async open(signal) {
      try {
        return await (statSync(path).isFIFO() ? openPipe : openRegularFile)(path, signal);
      } catch (error) {
        throw openError(error);
      }
    },
    async openRanges(signal) {
      try {
        return statSync(path).isFile() ? openRanges(path, signal) : undefined;
      } catch (error) {
        throw openError(error);
      }
    },
  };
}

function openError(error: unknown): UntarError {
  const { message } = systemError(error, 'source-failed', 'cannot open it');
  const notFound = errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
  return new UntarError('source-failed', message, { cause: error, notFound });
}

/** What a path names, following symlinks. Undefined if that cannot be told: opening it will then say why. */
export function fileKind(path: string): 'file' | 'directory' | 'other' | undefined {
  const stats = ifPossible(() => statSync(path));
  if (stats?.isDirectory()) return 'directory';
  return stats && (stats.isFile() ? 'file' : 'other');
}

/** As a socket, because a read that waits on the thread pool cannot be stopped and keeps the process alive. */
async function openPipe(path: string, signal: AbortSignal): Promise<OpenedSource> {
  const { Socket } = await import('node:net');
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return { chunks: new Socket({ fd, readable: true, writable: false, signal }).on('error', () => {}) };
}

function openRegularFile(path: string, signal: AbortSignal): OpenedSource {
  const { fd, stats } = openUntil(path, signal);
  const size = stats.isFile() ? stats.size : undefined;
  const share = Math.ceil((size ?? Infinity) / MIN_CHUNKS / MIN_CHUNK_BYTES) * MIN_CHUNK_BYTES;
  const chunkSize = Math.min(share || MIN_CHUNK_BYTES, MAX_CHUNK_BYTES);

  // Synchronous, like the writes: the system reads ahead by itself, and Node's file streams are slow to load.
  async function* chunks() {
    const buffer = Buffer.allocUnsafe(chunkSize);
    while (!signal.aborted) {
      const length = readSync(fd, buffer);
      if (length === 0) return;
      yield buffer.subarray(0, length);
    }
  }
  return { chunks: chunks(), size };
}

function openRanges(path: string, signal: AbortSignal): RangeReader {
  const { fd, stats } = openUntil(path, signal);

  function readAt(position: number, length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    const bytesRead = readSync(fd, buffer, 0, length, position);
    const { size, mtimeMs } = fstatSync(fd);
    if (bytesRead > 0 && size === stats.size && mtimeMs === stats.mtimeMs) return buffer.subarray(0, bytesRead);
    throw new UntarError('source-failed', 'it changed while it was being read');
  }

  return {
    size: stats.size,
    async *read(ranges, reading) {
      checkRanges(ranges, stats.size);
      for (const { start, end } of ranges) {
        for (let at = start; at < end; ) {
          for (const each of [signal, reading]) if (each?.aborted) throw abortError(each);
          let chunk: Buffer;
          try {
            chunk = readAt(at, Math.min(end - at, MAX_CHUNK_BYTES));
          } catch (error) {
            throw systemError(error, 'source-failed', 'cannot read it');
          }
          at += chunk.length;
          yield chunk;
        }
      }
    },
  };
}

function openUntil(path: string, signal: AbortSignal): { fd: number; stats: Stats } {
  const fd = openSync(path, 'r');
  const stats = fstatSync(fd);
  if (signal.aborted) closeSync(fd);
  else signal.addEventListener('abort', () => closeSync(fd), { once: true });
  return { fd, stats };
}
