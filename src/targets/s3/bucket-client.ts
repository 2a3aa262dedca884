import { setMaxListeners } from 'node:events';
import type { Settings } from '../../options/options.ts';
import type { UntarError } from '../../report/errors.ts';
import { statusOf } from '../../s3/faults.ts';
import { describeObject, type ObjectFacts } from '../../s3/object.ts';
import type { Operation, RequestOptions, RetryOptions } from '../../s3/request.ts';
import { Semaphore } from './semaphore.ts';

const DEFAULT_CONCURRENCY = 128;
const BUDGET_BYTES = 96 * 1024 * 1024;

interface Budget {
  requests: Semaphore;
  bytes: Semaphore;
}

// The archives of one run have the same Settings object, and so share its budget.
const budgets = new WeakMap<Settings, Budget>();

/** All of one target's requests to its bucket: how many at once, how many bytes may wait, and when they stop. */
export class BucketClient {
  readonly bucket: string;
  readonly options: RequestOptions;
  /** Why no request starts any more. */
  stopped: UntarError | undefined;
  readonly #budget: Budget;
  readonly #minShare: number;
  readonly #inFlight = new AbortController();
  readonly #waits = new Set<(reason: UntarError) => void>();

  constructor(bucket: string, settings: Settings, { onRetry, stallMs }: RetryOptions = {}) {
    const concurrency = settings.concurrency ?? DEFAULT_CONCURRENCY;
    this.bucket = bucket;
    const { signal } = this.#inFlight;
    this.options = { code: 'destination-failed', signal, onRetry, stallMs, schedule: (send) => this.#schedule(send) };
    this.#budget = budgets.get(settings) ?? {
      requests: new Semaphore(concurrency),
      bytes: new Semaphore(BUDGET_BYTES),
    };
    budgets.set(settings, this.#budget);
    // However small the files, no more writes wait than are in flight. That keeps a checkpoint short.
    this.#minShare = Math.ceil(BUDGET_BYTES / (2 * concurrency));
    setMaxListeners(0, signal);
  }

  /** Waits until this many bytes may be held in memory. Call the result, once, to give them back. */
  async reserve(bytes: number): Promise<() => void> {
    const share = Math.max(bytes, this.#minShare);
    await this.#budget.bytes.acquire(share);
    const release = () => this.#budget.bytes.release(share);
    if (!this.stopped) return release;
    release();
    throw this.stopped;
  }

  operation(action: string, key: string): Operation {
    return { ...this.options, action, bucket: this.bucket, key };
  }

  /** Undefined if there is no such object. */
  head(key: string): Promise<ObjectFacts | undefined> {
    return describeObject({ bucket: this.bucket, key }, undefined, this.options).catch((error) => {
      if (statusOf(error) === 404) return undefined;
      throw error;
    });
  }

  /** Gives up waiting for `work` at a stop, since it may be waiting for a source that has stalled. */
  unlessStopped<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.stopped) reject(this.stopped);
      this.#waits.add(reject);
      work.then(resolve, reject).then(() => this.#waits.delete(reject));
    });
  }

  /** Starts no further request. Those in flight go on until `cut`. The first reason stands. */
  stop(reason: UntarError): void {
    if (this.stopped) return;
    this.stopped = reason;
    for (const reject of this.#waits) reject(reason);
  }

  cut(): void {
    this.#inFlight.abort(this.stopped);
  }

  async #schedule<T>(request: () => Promise<T>): Promise<T> {
    await this.#budget.requests.acquire(1);
    try {
      if (this.stopped) throw this.stopped;
      return await request();
    } finally {
      this.#budget.requests.release(1);
    }
  }
}
