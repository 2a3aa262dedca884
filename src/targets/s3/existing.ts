import { setTimeout as sleep } from 'node:timers/promises';
import { listPage } from './listing.ts';
import { headObject } from './objects.ts';
import type { Traffic } from './traffic.ts';

const MAX_KEYS_HELD = 2_000_000;
// S3 keeps times to the second.
const TICK_MS = 1000;

/**
 * Knows which keys were there before the run. They are told from the run's own by their age, so that every
 * invocation of one run gets the same answers, whatever an earlier or a crashed one has written since.
 */
export class Existing {
  /** Objects older than this were there before. 0 if there were none. */
  horizon: number | undefined;
  readonly #traffic: Traffic;
  readonly #prefix: string;
  readonly #keys = new Set<string>();
  #token: string | undefined;
  #isComplete: boolean;
  #writableAt = 0;

  constructor(traffic: Traffic, prefix: string, horizon: number | undefined) {
    this.#traffic = traffic;
    this.#prefix = prefix;
    this.horizon = horizon;
    this.#isComplete = horizon === 0;
  }

  holds(key: string): boolean | Promise<boolean> {
    return this.#keys.has(key) || (!this.#isComplete && this.#find(key));
  }

  /** Waits until whatever is written will be younger than the horizon. */
  async passHorizon(): Promise<void> {
    const wait = this.#writableAt - performance.now();
    if (wait > 0) await sleep(wait);
  }

  // One more page for each open question: a small archive does not list a vast prefix, and a large archive soon has
  // the whole listing and asks no more.
  async #find(key: string): Promise<boolean> {
    if (this.#keys.size < MAX_KEYS_HELD) await this.#listMore();
    if (this.#keys.has(key) || this.#isComplete) return this.#keys.has(key);
    const modified = (await headObject(this.#traffic, key))?.LastModified;
    return modified !== undefined && modified.getTime() < (this.horizon ?? 0);
  }

  async #listMore(): Promise<void> {
    const { objects, next, date } = await listPage(this.#traffic, this.#prefix, this.#token);
    if (this.horizon === undefined) {
      this.horizon = objects.length === 0 && !next ? 0 : date + TICK_MS;
      if (this.horizon > 0) this.#writableAt = performance.now() + TICK_MS;
    }
    for (const { key, modified } of objects) if (modified < this.horizon) this.#keys.add(key);
    this.#token = next;
    this.#isComplete = !next;
  }
}
