import { Semaphore } from '../stream/semaphore.ts';
import { isOverload } from './faults.ts';
import { RequestRate } from './request-rate.ts';

/** Requests in flight at the start. With all 128, a quarter of a short run's requests can be refused. */
const FIRST_IN_FLIGHT = 16;
/** The successes after which that number starts to rise, and then steeply. */
const SLOW_START_SUCCESSES = 52;
/** Timers have whole milliseconds, so without this no run could pass 1,000 requests a second. */
const TIMER_SLACK_MS = 2;

/** Decides when each request may start. It spaces them out, as a run's share can be less than one a round trip. */
export class Limiter {
  /** How many requests have succeeded. */
  successes = 0;
  readonly #maxInFlight: number;
  readonly #inFlight: Semaphore;
  /** Held by the request that is to start next, while it waits for its time. */
  readonly #turn = new Semaphore(1);
  readonly #rate = new RequestRate();
  #nextStartAt = 0;

  constructor(maxInFlight: number) {
    this.#maxInFlight = maxInFlight;
    this.#inFlight = new Semaphore(Math.min(FIRST_IN_FLIGHT, maxInFlight));
  }

  /** Runs one attempt at a request. `signal` ends the wait for its start, and not the attempt itself. */
  run<T>(send: () => Promise<T>, attempt: number, signal: AbortSignal): Promise<T> {
    // Later attempts go first. Otherwise an outage would be reported only when every waiting request had had all of its.
    const claim = { rank: -attempt, signal };
    return this.#inFlight.run(async () => {
      if (this.#rate.isLimited) await this.#turn.run(() => this.#waitForStart(signal), claim);
      return this.#measure(send);
    }, claim);
  }

  async #waitForStart(signal: AbortSignal): Promise<void> {
    const waitMs = this.#nextStartAt - performance.now();
    if (waitMs > 0) await new Promise((resolve) => setTimeout(resolve, waitMs));
    signal.throwIfAborted();
    const now = performance.now();
    // A timer that fires late must not lower the rate, nor an idle spell allow a burst.
    this.#nextStartAt = Math.max(this.#nextStartAt + 1000 / this.#rate.perSecond(now), now - TIMER_SLACK_MS);
  }

  async #measure<T>(send: () => Promise<T>): Promise<T> {
    try {
      const result = await send();
      const allowed = Math.ceil(FIRST_IN_FLIGHT + (++this.successes / SLOW_START_SUCCESSES) ** 5);
      this.#inFlight.capacity = Math.min(allowed, this.#maxInFlight);
      this.#rate.onSuccess(performance.now());
      return result;
    } catch (error) {
      if (isOverload(error)) this.#rate.onRefusal(performance.now());
      throw error;
    }
  }
}
