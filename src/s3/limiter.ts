import { isOverload } from './faults.ts';
import { RequestRate } from './request-rate.ts';

/** Requests in flight at the start. All may be refused at once, so they are few until S3 has shown that it has room. */
const FIRST_IN_FLIGHT = 16;
/** The successes after which that number starts to rise, and then steeply. */
const SLOW_START_SUCCESSES = 52;
const TIMER_SLACK_MS = 2;

interface Waiter {
  attempt: number;
  admit(): void;
}

/** Decides when each request may start. It spaces them out, as a run's share can be less than one a round trip. */
export class Limiter {
  /** How many requests have succeeded. */
  successes = 0;
  readonly #maxInFlight: number;
  readonly #waiting: Waiter[] = [];
  readonly #rate = new RequestRate();
  #inFlight = 0;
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
      this.successes++;
      this.#rate.onSuccess(performance.now());
      return result;
    } catch (error) {
      if (isOverload(error)) this.#rate.onRefusal(performance.now());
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

  #admit(): void {
    const maxInFlight = Math.min(FIRST_IN_FLIGHT + (this.successes / SLOW_START_SUCCESSES) ** 5, this.#maxInFlight);
    while (!this.#timer && this.#inFlight < maxInFlight && this.#waiting.length > 0) {
      const now = performance.now();
      if (now < this.#nextStartAt) {
        this.#timer = setTimeout(() => {
          this.#timer = undefined;
          this.#admit();
        }, this.#nextStartAt - now);
        return;
      }
      const gapMs = 1000 / this.#rate.perSecond(now);
      // A timer that fires late must not lower the rate, nor an idle spell allow a burst.
      this.#nextStartAt = Math.max(this.#nextStartAt + gapMs, now - TIMER_SLACK_MS);
      this.#inFlight++;
      this.#waiting.shift()?.admit();
    }
  }
}
