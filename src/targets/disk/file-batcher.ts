import { BATCH_BYTES, type Batch, type BatchFailure, fileThread } from './file-thread.ts';
import { fileTime } from './files.ts';

const MAX_FILE_BYTES = BATCH_BYTES / 4;
const FILES_PER_BATCH = 256;
// An archive that had to wait for the thread, as for a hard link, may soon have to again.
const UNBATCHED_AFTER_FLUSH = 300;

/** Hands one archive's small files to the file thread, for as long as that keeps up. */
export class FileBatcher {
  /** The first file that could not be written. */
  failure: BatchFailure | undefined;

  readonly #root: string;
  #batch: Batch | undefined;
  #used = 0;
  #lastSent: Promise<void> | undefined;
  #unbatchedLeft = 0;

  constructor(root: string) {
    this.#root = root;
  }

  /** False if the caller should write the file itself. */
  add(path: string, chunks: Buffer[], size: number, mode: number, seconds: number): boolean {
    if (this.#unbatchedLeft-- > 0 || size > MAX_FILE_BYTES) return false;
    if (this.#used + size > BATCH_BYTES) this.#send();
    const batch = this.#batch ?? this.#begin();
    if (!batch) return false;

    for (const chunk of chunks) {
      // Six times as fast as `set`, which goes byte by byte into shared memory at an odd offset.
      batch.data.fill(chunk, this.#used, this.#used + chunk.length);
      this.#used += chunk.length;
    }
    batch.sizes.push(size);
    batch.modes.push(mode & 0o777);
    batch.times.push(fileTime(seconds));
    if (batch.paths.push(path) === FILES_PER_BATCH) this.#send();
    return true;
  }

  /** Waits until every file that was taken is written, or has failed. */
  flush(): void | Promise<void> {
    this.#send();
    const last = this.#lastSent;
    this.#lastSent = undefined;
    this.#unbatchedLeft = UNBATCHED_AFTER_FLUSH;
    return last;
  }

  #begin(): Batch | undefined {
    const data = fileThread.takeBuffer();
    this.#batch = data && { data, root: this.#root, paths: [], sizes: [], modes: [], times: [] };
    return this.#batch;
  }

  #send(): void {
    if (!this.#batch) return;
    this.#lastSent = fileThread.write(this.#batch).then((failure) => {
      this.failure ??= failure;
    });
    this.#batch = undefined;
    this.#used = 0;
  }
}
