// Nothing tells a run what rate S3 admits, or how many other runs share it. So after SlowDown it sends only a little
// more than what succeeded in the last second, and then ever more for as long as that goes well. It spaces requests
// out rather than counting them, because one run's share can be less than one request a round trip.
// test/s3/limiter.test.js simulates what the constants are chosen for.
import { isOverload } from './faults.ts';

/** Requests in flight at the start. All may be refused at once, so they are few until S3 has shown that it has room. */
const FIRST_IN_FLIGHT = 16;
/** S3 refuses a few requests at any rate. Up to this share, that is not taken for a limit. */
const TOLERATED_SHARE = 0.02;
const HEADROOM = 1.02;
const MIN_PER_SECOND = 8;
const MAX_GAP_MS = 1000 / MIN_PER_SECOND;
const TIMER_SLACK_MS = 2;

interface Waiter {
  attempt: number;
  admit(): void;
}

/** Decides when each request may start. */
export class Limiter {
  /** How many requests have succeeded. */
  successes = 0;
  readonly #maxInFlight: number;
  readonly #waiting: Waiter[] = [];
  readonly #succeeded = new LastSecond();
  readonly #refused = new LastSecond();
  #inFlight = 0;
  #refusedInARow = 0;
  /** When S3 last showed a limit, and the most successes in a second since. */
  #limit: { at: number; perSecond: number } | undefined;
  #nextStartAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(maxInFlight: number) {
    this.#maxInFlight = maxInFlight;
  }

  /** Runs one attempt at a request. `signal` ends the wait for its start, and not the attempt itself. */
  async run<T>(send: () => Promise<T>, attempt: number, signal: AbortSignal): Promise<T> {
    await this.#wait(attempt, signal);
    try {
      const result = await send();
      this.#onSuccess();
      return result;
    } catch (error) {
      if (isOverload(error)) this.#onRefusal();
      throw error;
    } finally {
      this.#inFlight--;
      this.#admit();
    }
  }

  #wait(attempt: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const leave = () => {
        this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        reject(signal.reason);
      };
      const waiter = { attempt, admit: () => resolve(signal.removeEventListener('abort', leave)) };
      signal.addEventListener('abort', leave);
      // Later attempts go first. Otherwise an outage would be reported only when every waiting request had had all of its.
      this.#waiting.splice(this.#waiting.findLastIndex((other) => other.attempt >= attempt) + 1, 0, waiter);
      this.#admit();
    });
  }

  #onSuccess(): void {
    this.successes++;
    this.#refusedInARow = 0;
    this.#succeeded.add();
    if (this.#limit) this.#limit.perSecond = Math.max(this.#limit.perSecond, this.#succeeded.count());
  }

  #onRefusal(): void {
    this.#refused.add();
    const perSecond = this.#succeeded.count();
    if (this.#refused.count() <= perSecond * TOLERATED_SHARE) return;
    this.#refusedInARow++;
    this.#limit = { at: performance.now(), perSecond };
  }

  #admit(): void {
    const maxInFlight = Math.min(FIRST_IN_FLIGHT + this.successes ** 2 / 200, this.#maxInFlight);
    while (!this.#timer && this.#inFlight < maxInFlight && this.#waiting.length > 0) {
      const now = performance.now();
      if (now < this.#nextStartAt) {
        this.#timer = setTimeout(() => {
          this.#timer = undefined;
          this.#admit();
        }, this.#nextStartAt - now);
        return;
      }
      const gapMs = this.#gapMs(now);
      // A timer that fires late must not lower the rate, nor an idle spell allow a burst.
      this.#nextStartAt = Math.max(this.#nextStartAt + gapMs, now - TIMER_SLACK_MS);
      this.#inFlight++;
      this.#waiting.shift()?.admit();
    }
  }

  #gapMs(now: number): number {
    if (!this.#limit) return 0;
    // Slowly at first, to stay near a limit that still holds, and then fast, to find one that has risen.
    const growth = ((now - this.#limit.at) / 1000) ** 3 / 10;
    // The one more lets slow runs catch up with fast ones.
    const perSecond = (this.#limit.perSecond + 1) * (HEADROOM + growth);
    // Refusals in a row brake at once, since the last second's successes are slow to show them.
    return Math.min((1000 / perSecond) * 4 ** this.#refusedInARow, MAX_GAP_MS);
  }
}

/** Counts the events of the last second. */
class LastSecond {
  readonly #times: number[] = [];

  add(): void {
    this.#times.push(performance.now());
    this.count();
  }

  count(): number {
    const since = performance.now() - 1000;
    while ((this.#times[0] ?? since) < since) this.#times.shift();
    return this.#times.length;
  }
}
