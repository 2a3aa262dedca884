// A second thread that creates small files. For those, the system calls take as long as all the other work together.
import type * as FileSystem from 'node:fs';
import { availableParallelism } from 'node:os';
import { inlineScript, WorkerClient } from '../../stream/worker.ts';

export const BATCH_BYTES = 1024 * 1024;
// Enough that the thread has work while the main one is busy, and no more, since that one can write too.
const BATCHES = 4;
// Starting the thread costs as much as writing this many files.
const FILES_BEFORE_STARTING = 300;

export interface Batch {
  /** The files' contents, one after another, in memory that both threads see. */
  data: Buffer;
  root: string;
  // A list for each field, since an object for each file would be sent with all its keys.
  paths: string[];
  sizes: number[];
  modes: number[];
  times: (number | string)[];
}

/** Why a batch was not all written. */
export interface BatchFailure {
  path: string;
  error: { code: string | undefined; errno: number | undefined; message: string };
}

/** Runs on the thread, from its source text, so it can use nothing else of this module. */
function writeBatch(
  { data, root, paths, sizes, modes, times }: Batch,
  fs: typeof FileSystem,
): BatchFailure | undefined {
  const now = Date.now() / 1000;
  let start = 0;
  for (let i = 0; i < paths.length; i++) {
    const path = paths[i] as string;
    const size = sizes[i] as number;
    try {
      const fd = fs.openSync(root + path, 'wx', modes[i]);
      try {
        for (let done = 0; done < size; ) done += fs.writeSync(fd, data, start + done, size - done);
        fs.futimesSync(fd, now, times[i] as number | string);
      } finally {
        fs.closeSync(fd);
      }
    } catch (error) {
      const { code, errno, message } = error as NodeJS.ErrnoException;
      return { path, error: { code, errno, message } };
    }
    start += size;
  }
  return undefined;
}

type FileWorker = WorkerClient<Batch, BatchFailure | undefined>;

/** One for the process. Until it has started, and if it cannot, it simply has no buffer to give. */
class FileThread {
  #worker: FileWorker | undefined;
  #requests = 0;
  #free: Buffer[] = [];

  /** A buffer for a batch, unless the thread is behind. It must go to `write`. */
  takeBuffer(): Buffer | undefined {
    if (++this.#requests === FILES_BEFORE_STARTING && availableParallelism() > 1) this.#start().catch(() => {});
    return this.#worker?.isClosed ? undefined : this.#free.pop();
  }

  async write(batch: Batch): Promise<BatchFailure | undefined> {
    try {
      return await (this.#worker as FileWorker).call(batch);
    } catch (error) {
      // A thread that has ended cannot say at which file.
      const { code, errno, message } = error as NodeJS.ErrnoException;
      return { path: batch.paths[0] ?? '', error: { code, errno, message } };
    } finally {
      this.#free.push(batch.data);
    }
  }

  async #start(): Promise<void> {
    this.#worker = new WorkerClient(inlineScript(writeBatch, 'node:fs'), 'the thread that writes files has ended');
    await this.#worker.ready;
    this.#free = Array.from({ length: BATCHES }, () => Buffer.from(new SharedArrayBuffer(BATCH_BYTES)));
  }
}

export const fileThread = new FileThread();
