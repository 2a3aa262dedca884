import { setMaxListeners } from 'node:events';
import type { Settings } from '../../options/options.ts';
import { abortError, type UntarError } from '../../report/errors.ts';
import { deleteObject } from '../../s3/delete.ts';
import { Limiter } from '../../s3/limiter.ts';
import { describeObject, type ObjectFacts, unlessMissing } from '../../s3/object.ts';
import type { Operation, RequestOptions, RetryOptions } from '../../s3/request.ts';
import { Semaphore } from '../../stream/semaphore.ts';

const DEFAULT_CONCURRENCY = 128;
// Each request takes a socket, and a Lambda has 1,024 file descriptors in all.
const MAX_CONCURRENCY = 512;
const BUDGET_BYTES = 96 * 1024 * 1024;

/** How many requests may be in flight, and how many bytes may wait in memory for them. */
export interface Budget {
  limiter: Limiter;
  bytes: Semaphore;
  /** The least that a write counts for, so that no more wait than are in flight. That keeps a checkpoint short. */
  minBytes: number;
}

export function budgetFor(settings: Pick<Settings, 'concurrency'>): Budget {
  const concurrency = Math.min(settings.concurrency ?? DEFAULT_CONCURRENCY, MAX_CONCURRENCY);
  const minBytes = Math.ceil(BUDGET_BYTES / (2 * concurrency));
  return { limiter: new Limiter(concurrency), bytes: new Semaphore(BUDGET_BYTES), minBytes };
}

/** One archive's requests to its bucket. They draw on a budget, and stop together: at `signal`, or at a failure. */
export class BucketClient {
  readonly bucket: string;
  readonly options: RequestOptions;
  readonly #budget: Budget;
  readonly #signal: AbortSignal;
  readonly #inFlight = new AbortController();
  readonly #stop = new AbortController();
  readonly #waits = new Set<(reason: UntarError) => void>();
  readonly #onAbort = () => this.stop(abortError(this.#signal));

  constructor(bucket: string, budget: Budget, options: RetryOptions & { signal: AbortSignal }) {
    const { onRetry, stallMs } = options;
    const [signal, stop] = [this.#inFlight.signal, this.#stop.signal];
    setMaxListeners(0, signal, stop);
    this.bucket = bucket;
    this.options = { code: 'destination-failed', signal, stop, limiter: budget.limiter, onRetry, stallMs };
    this.#budget = budget;
    this.#signal = options.signal;
    if (this.#signal.aborted) this.#onAbort();
    else this.#signal.addEventListener('abort', this.#onAbort);
  }

  /** Why no request starts any more. */
  get stopped(): UntarError | undefined {
    return this.#stop.signal.reason;
  }

  throwIfStopped(): void {
    this.#stop.signal.throwIfAborted();
  }

  /** Waits until this many bytes may be held in memory. Call the result, once, to give them back. */
  async reserve(length: number): Promise<() => void> {
    const { bytes, minBytes } = this.#budget;
    const share = Math.max(length, minBytes);
    await bytes.acquire({ share, signal: this.#stop.signal });
    return () => bytes.release(share);
  }

  operation(action: string, key: string): Operation {
    return { ...this.options, action, bucket: this.bucket, key };
  }

  /** Undefined if there is no such object. */
  head(key: string): Promise<ObjectFacts | undefined> {
    return describeObject({ bucket: this.bucket, key }, undefined, this.options).catch(unlessMissing);
  }

  delete(key: string): Promise<void> {
    return deleteObject({ bucket: this.bucket, key }, this.options);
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
    this.close();
    this.#stop.abort(reason);
    for (const reject of this.#waits) reject(reason);
  }

  cut(): void {
    this.#inFlight.abort(this.stopped);
  }

  /** Lets go of the signal, which may live far longer. */
  close(): void {
    this.#signal.removeEventListener('abort', this.#onAbort);
  }
}
