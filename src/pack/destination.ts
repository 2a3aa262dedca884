// Where a new archive goes.
import { type BigIntStats, fstatSync, lstatSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { foldName, HOST_PLATFORM } from '../check/platform-names.ts';
import { LocalFile, StreamFile } from '../extract/outputs/local-file.ts';
import type { OutputFile } from '../extract/outputs/output-file.ts';
import { openFile } from '../extract/outputs/output-files.ts';
import type { Run } from '../extract/run.ts';
import { ifPossible } from '../report/errors.ts';
import { fileKind } from '../sources/file.ts';
import { realPath } from '../targets/disk/real-path.ts';

export interface PackTarget {
  /** Takes all the chunks. If they fail, a file or an object stays as it was. */
  write(chunks: AsyncIterable<Buffer>): Promise<void>;
  /** Whether this file on disk is the archive, or one that it replaces. */
  isAt(file: string, stats: BigIntStats): boolean;
}

export function openDestination(destination: string | Writable, run: Run): PackTarget {
  if (typeof destination !== 'string') return streamDestination(destination, run.signal);
  const output = followed(openFile('the archive', destination, run));
  const write = async (chunks: AsyncIterable<Buffer>) => {
    // Fails for a symlink that the system would not follow, such as another user's in /tmp.
    statSync(destination, { throwIfNoEntry: false });
    await output.checkWritable();
    try {
      // Only S3 needs to know the size.
      await output.append({ size: 0, bytes: () => chunks });
      await output.finish();
    } catch (error) {
      await output.undo();
      throw error;
    }
  };
  if (output instanceof LocalFile)
    return { write, isAt: (file) => isFileAt(file, output.path) || isFileAt(file, output.temporaryPath) };
  if (output instanceof StreamFile)
    return { write: (chunks) => write(lastByteHeld(chunks)), isAt: sameFile(() => statSync(destination, BIG)) };
  return {
    isAt: () => false,
    async write(chunks) {
      await output.checkWritable();
      const spool = new (await import('../sources/spool.ts')).Spool();
      try {
        await output.append(await spool.keep(chunks));
        await output.finish();
      } finally {
        await spool.close();
      }
    },
  };
}

/** As tar does, this writes through a symlink at the archive's name. */
function followed(output: OutputFile): OutputFile {
  if (!(output instanceof LocalFile) || !ifPossible(() => lstatSync(output.path))?.isSymbolicLink()) return output;
  return fileKind(output.path) === 'other' ? new StreamFile(output.path) : new LocalFile(realPath(output.path));
}

const BIG = { bigint: true } as const;

function streamDestination(stream: Writable & { fd?: unknown; path?: unknown }, signal: AbortSignal): PackTarget {
  const { fd, path } = stream;
  const place = typeof path === 'string' ? realPath(path) : undefined;
  const isOpenFile = sameFile(() => (typeof fd === 'number' ? fstatSync(fd, BIG) : undefined));
  return {
    write: (chunks) => pipeline(lastByteHeld(chunks), stream, { signal, end: stream !== process.stdout }),
    isAt: (file, stats) => isFileAt(file, place) || isOpenFile(file, stats),
  };
}

/** What a stream has got cannot be taken back. One byte short, it is at least no whole gzip file or tar to its reader. */
async function* lastByteHeld(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer | undefined;
  for await (const chunk of chunks) {
    if (held) yield held;
    yield chunk.subarray(0, -1);
    held = chunk.subarray(-1);
  }
  if (held) yield held;
}

/** Whether `file` is the name at `place`, whose directory is a real path. Another hard link to that file is not. */
export function isFileAt(file: string, place: string | undefined): boolean {
  if (place === undefined) return false;
  if (HOST_PLATFORM !== 'linux')
    return foldName(basename(file)) === foldName(basename(place)) && realPath(file) === realPath(place);
  return basename(file) === basename(place) && join(realPath(dirname(file)), basename(file)) === place;
}

/** For an open file whose name is not known, such as a redirected standard output. */
function sameFile(stat: () => BigIntStats | undefined): PackTarget['isAt'] {
  try {
    const own = stat();
    // On Windows, the device of a handle and that of a name may differ.
    if (own?.isFile() && own.ino !== 0n)
      return (_, { dev, ino }) => ino === own.ino && (dev === own.dev || HOST_PLATFORM === 'windows');
  } catch {}
  return () => false;
}
