import { statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { basename } from 'node:path';
import { systemError } from '../system-error.ts';
import type { ByteSource } from './source.ts';

const CHUNK_SIZE = 1024 * 1024;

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
        const file = await open(path);
        const close = () => file.close().catch(() => {});
        if (signal.aborted) close();
        else signal.addEventListener('abort', close, { once: true });
        const stats = await file.stat();
        return { chunks: chunksOf(file), size: stats.isFile() ? stats.size : undefined };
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

async function* chunksOf(file: FileHandle): AsyncGenerator<Buffer> {
  const readNext = () => {
    const reading = file.read(Buffer.allocUnsafe(CHUNK_SIZE));
    // Nobody waits for the read that is under way when the archive is refused.
    reading.catch(() => {});
    return reading;
  };
  try {
    for (let next = readNext(); ; ) {
      const { buffer, bytesRead } = await next;
      if (bytesRead === 0) return;
      next = readNext();
      // A pipe gives little at a time, and each piece would keep its whole buffer.
      yield bytesRead === CHUNK_SIZE ? buffer : Buffer.from(buffer.subarray(0, bytesRead));
    }
  } catch (error) {
    throw systemError(error, 'source-failed', 'cannot read it');
  }
}
