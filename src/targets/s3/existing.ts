import { setTimeout as sleep } from 'node:timers/promises';
import { listPages, type Page } from '../../s3/listing.ts';
import type { BucketClient } from './bucket-client.ts';

const MAX_KEYS_HELD = 2_000_000;
// S3 keeps times to the second.
const TICK_MS = 1000;

/**
 * Knows which keys were there before the run. They are told from the run's own by their age, so that every
 * invocation of one run gets the same answers, whatever an earlier or a crashed one has written since.
 */
export class Existing {
  /** Objects older than this were there before. 0 if there were none. */
  cutoff: number | undefined;
  readonly #client: BucketClient;
  readonly #pages: AsyncGenerator<Page>;
  readonly #keys = new Set<string>();
  #isComplete: boolean;
  #writableAt = 0;

  constructor(client: BucketClient, prefix: string, cutoff: number | undefined) {
    this.#client = client;
    this.#pages = listPages({ bucket: client.bucket, key: prefix }, client.options);
    this.cutoff = cutoff;
    this.#isComplete = cutoff === 0;
  }

  exists(key: string): boolean | Promise<boolean> {
    return this.#keys.has(key) || (!this.#isComplete && this.#find(key));
  }

  /** Waits until whatever is written will be younger than the cutoff. */
  async waitForCutoff(): Promise<void> {
    const wait = this.#writableAt - performance.now();
    if (wait > 0) await sleep(wait);
  }

  // One more page for each open question: a small archive does not list a vast prefix, and a large archive soon has
  // the whole listing and asks no more.
  async #find(key: string): Promise<boolean> {
    if (this.#keys.size < MAX_KEYS_HELD) await this.#listMore();
    if (this.#keys.has(key) || this.#isComplete) return this.#keys.has(key);
    const modified = (await this.#client.head(key))?.lastModified;
    return modified !== undefined && modified.getTime() < (this.cutoff ?? 0);
  }

  async #listMore(): Promise<void> {
    const page = await this.#pages.next();
    // A file's second reading asks beside the first, which may have just been given the last page.
    if (page.done) return;
    const { objects, next, date } = page.value;
    if (this.cutoff === undefined) {
      this.cutoff = objects.length === 0 && !next ? 0 : date + TICK_MS;
      if (this.cutoff > 0) this.#writableAt = performance.now() + TICK_MS;
    }
    for (const { key, modified } of objects) if (modified < this.cutoff) this.#keys.add(key);
    this.#isComplete = !next;
  }
}
