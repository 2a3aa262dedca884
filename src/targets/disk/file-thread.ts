// A second thread that creates small files. For those, the system calls take as long as all the other work together.
import type * as FileSystem from 'node:fs';
import { availableParallelism } from 'node:os';
import type { MessagePort, Worker } from 'node:worker_threads';

export const BATCH_BYTES = 512 * 1024;
// Enough that the thread has work while the main one is busy, and no more, since that one can write too.
const BATCHES = 8;
// Starting the thread costs as much as writing this many files.
const FILES_BEFORE_STARTING = 300;

export interface Batch {
  /** The files' contents, one after another, in memory that both threads see. */
  data: Buffer;
  root: string;
  files: { path: string; size: number; mode: number; time: number | string }[];
}

/** Why a batch was not all written. */
export interface BatchFailure {
  path: string;
  error: { code: string | undefined; errno: number | undefined; message: string };
}

/** A thread that has ended cannot say at which file. */
type BatchReply = BatchFailure | Pick<BatchFailure, 'error'> | undefined;

/** Runs on the thread, from its source text, so it can use nothing else of this module. */
function serve(fs: typeof FileSystem, port: MessagePort): void {
  port.on('message', ({ data, root, files }: Batch) => {
    const now = Date.now() / 1000;
    let start = 0;
    for (const { path, size, mode, time } of files) {
      try {
        const fd = fs.openSync(root + path, 'wx', mode);
        try {
          for (let done = 0; done < size; ) done += fs.writeSync(fd, data, start + done, size - done);
          fs.futimesSync(fd, now, time);
        } finally {
          fs.closeSync(fd);
        }
      } catch (error) {
        const { code, errno, message } = error as NodeJS.ErrnoException;
        return port.postMessage({ path, error: { code, errno, message } } satisfies BatchFailure);
      }
      start += size;
    }
    port.postMessage(undefined);
  });
  port.postMessage(undefined);
}

/** One for the process. Until it has started, and if it cannot, it simply has no buffer to give. */
class FileThread {
  #worker: Worker | undefined;
  #requests = 0;
  #free: Buffer[] = [];
  /** Who waits for each of the thread's next answers. */
  readonly #waiting: ((failure: BatchReply) => void)[] = [];

  /** A buffer for a batch, unless the thread is behind. It must go to `write`. */
  takeBuffer(): Buffer | undefined {
    if (++this.#requests === FILES_BEFORE_STARTING && availableParallelism() > 1) this.#start().catch(() => {});
    return this.#free.pop();
  }

  write(batch: Batch): Promise<BatchFailure | undefined> {
    return new Promise((resolve) => {
      this.#waiting.push((failure) => {
        if (this.#worker) this.#free.push(batch.data);
        resolve(failure && { path: batch.files[0]?.path ?? '', ...failure });
      });
      if (!this.#worker) return this.#onExit();
      this.#worker.ref();
      this.#worker.postMessage(batch);
    });
  }

  async #start(): Promise<void> {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const source = `(${serve})(require('node:fs'), require('node:worker_threads').parentPort)`;
    // V8 ends the whole process if it cannot reserve its usual room for code, as under `ulimit -v`.
    const resourceLimits = { codeRangeSizeMb: 16 };
    const worker = new Worker(source, { eval: true, resourceLimits, execArgv: [], env: {}, trackUnmanagedFds: false });
    this.#worker = worker;
    this.#waiting.push((failure) => {
      if (!failure) this.#free = Array.from({ length: BATCHES }, () => Buffer.from(new SharedArrayBuffer(BATCH_BYTES)));
    });
    worker.on('message', (failure: BatchFailure | undefined) => {
      this.#waiting.shift()?.(failure);
      if (this.#waiting.length === 0) worker.unref();
    });
    // An error ends the thread, which is then dealt with.
    worker.on('error', () => {}).on('exit', () => this.#onExit());
    worker.unref();
  }

  #onExit(): void {
    this.#worker = undefined;
    this.#free = [];
    const error = { code: undefined, errno: undefined, message: 'the thread that writes files has ended' };
    for (const answer of this.#waiting.splice(0)) answer({ error });
  }
}

export const fileThread = new FileThread();
