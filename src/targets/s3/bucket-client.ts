import { setMaxListeners } from 'node:events';
import type { Settings } from '../../options/options.ts';
import type { UntarError } from '../../report/errors.ts';
import { statusOf } from '../../s3/faults.ts';
import { Limiter } from '../../s3/limiter.ts';
import { describeObject, type ObjectFacts } from '../../s3/object.ts';
import type { Operation, RequestOptions, RetryOptions } from '../../s3/request.ts';
import { Semaphore } from './semaphore.ts';

const DEFAULT_CONCURRENCY = 128;
// Each request takes a socket, and a Lambda has 1,024 file descriptors in all.
const MAX_CONCURRENCY = 512;
const BUDGET_BYTES = 96 * 1024 * 1024;

interface Budget {
  limiter: Limiter;
  bytes: Semaphore;
}

// The archives of one run have the same Settings object, and so share its budget.
const budgets = new WeakMap<Settings, Budget>();

/** All of one target's requests to its bucket: how many at once, how many bytes may wait, and when they stop. */
export class BucketClient {
  readonly bucket: string;
  readonly options: RequestOptions;
  readonly #budget: Budget;
  readonly #minShare: number;
  readonly #inFlight = new AbortController();
  readonly #stop = new AbortController();
  readonly #waits = new Set<(reason: UntarError) => void>();

  constructor(bucket: string, settings: Settings, { onRetry, stallMs }: RetryOptions = {}) {
    const concurrency = Math.min(settings.concurrency ?? DEFAULT_CONCURRENCY, MAX_CONCURRENCY);
    this.bucket = bucket;
    this.#budget = budgets.get(settings) ?? {
      limiter: new Limiter(concurrency),
      bytes: new Semaphore(BUDGET_BYTES),
    };
    budgets.set(settings, this.#budget);
    // However small the files, no more writes wait than are in flight. That keeps a checkpoint short.
    this.#minShare = Math.ceil(BUDGET_BYTES / (2 * concurrency));
    const [signal, stop] = [this.#inFlight.signal, this.#stop.signal];
    setMaxListeners(0, signal, stop);
    this.options = { code: 'destination-failed', signal, stop, limiter: this.#budget.limiter, onRetry, stallMs };
  }

  /** Why no request starts any more. */
  get stopped(): UntarError | undefined {
    return this.#stop.signal.reason;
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
    this.#stop.abort(reason);
    for (const reject of this.#waits) reject(reason);
  }

  cut(): void {
    this.#inFlight.abort(this.stopped);
  }
}
