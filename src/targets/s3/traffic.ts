import { setMaxListeners } from 'node:events';
import type { Settings } from '../../options/options.ts';
import type { UntarError } from '../../report/errors.ts';
import { s3Request } from '../../s3/request.ts';
import { Semaphore } from './semaphore.ts';

const DEFAULT_CONCURRENCY = 128;
const BUDGET_BYTES = 96 * 1024 * 1024;

interface LimitCounter {
  requests: Semaphore;
  bytes: Semaphore;
}

// The archives of one run have the same Settings object, and so share its limits.
const limitsOfRun = new WeakMap<Settings, LimitCounter>();

/** All of one target's requests to its bucket: how many at once, how many bytes may wait, and when they stop. */
export class Traffic {
  readonly bucket: string;
  /** Why no request starts any more. */
  stopped: UntarError | undefined;
  readonly #limits: LimitCounter;
  readonly #leastShare: number;
  readonly #inFlight = new AbortController();
  readonly #waits = new Set<(reason: UntarError) => void>();

  constructor(bucket: string, settings: Settings) {
    const concurrency = settings.concurrency ?? DEFAULT_CONCURRENCY;
    this.bucket = bucket;
    this.#limits = limitsOfRun.get(settings) ?? {
      requests: new Semaphore(concurrency),
      bytes: new Semaphore(BUDGET_BYTES),
    };
    limitsOfRun.set(settings, this.#limits);
    // However small the files, no more writes wait than are in flight. That keeps a checkpoint short.
    this.#leastShare = Math.ceil(BUDGET_BYTES / (2 * concurrency));
    setMaxListeners(0, this.#inFlight.signal);
  }

  /** Waits until this many bytes may be held in memory. Call the result, once, to give them back. */
  async reserve(bytes: number): Promise<() => void> {
    const share = Math.max(bytes, this.#leastShare);
    await this.#limits.bytes.acquire(share);
    const release = () => this.#limits.bytes.release(share);
    if (!this.stopped) return release;
    release();
    throw this.stopped;
  }

  async request<T>(action: string, key: string, send: (abortSignal: AbortSignal) => Promise<T>): Promise<T> {
    await this.#limits.requests.acquire(1);
    try {
      if (this.stopped) throw this.stopped;
      const { signal } = this.#inFlight;
      return await s3Request({ action, bucket: this.bucket, key, code: 'destination-failed', signal }, send);
    } finally {
      this.#limits.requests.release(1);
    }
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
}
