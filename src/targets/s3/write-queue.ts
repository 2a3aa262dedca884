import { withCode } from '../../report/errors.ts';
import type { BucketClient } from './bucket-client.ts';

/** The path that a write changes, and the one that it copies. Work with neither waits for nothing. */
interface Paths {
  path?: string;
  from?: string | undefined;
}

/** Runs writes in the background, and keeps those that share a path in the order in which they came. */
export class WriteQueue {
  readonly #client: BucketClient;
  // The budget of bytes keeps this short enough to search.
  readonly #pending = new Map<Promise<void>, Paths>();

  constructor(client: BucketClient) {
    this.#client = client;
  }

  /** Settles when the earlier writes that touch these paths are over. */
  turnOf({ path, from }: Paths): Promise<unknown> {
    const earlier: Promise<void>[] = [];
    for (const [over, other] of path === undefined ? [] : this.#pending) {
      if (other.path === path || other.from === path || (from !== undefined && other.path === from)) earlier.push(over);
    }
    return Promise.all(earlier);
  }

  /** Runs `work` in its turn. The result never rejects: a failure stops the client. */
  add(paths: Paths, work: () => Promise<unknown>): Promise<void> {
    const over: Promise<void> = this.turnOf(paths)
      .then(work)
      .catch((error) => this.#client.stop(withCode(error, 'destination-failed', 'cannot write to S3')))
      .then(() => void this.#pending.delete(over));
    this.#pending.set(over, paths);
    return over;
  }

  /** Waits until every write has succeeded or failed. */
  async drain(): Promise<void> {
    while (this.#pending.size > 0) await Promise.all(this.#pending.keys());
  }
}
