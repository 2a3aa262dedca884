import type { Clock } from '../aws/invocation.ts';

/** What both kinds of lease need: renewing on time, and stopping the holder when no renewal gets through. */
export class Heartbeat {
  readonly #clock: Clock;
  readonly #lost = new AbortController();
  #cancelRenewal = () => {};
  #cancelGivingUp = () => {};

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Fires when the holder must stop writing. */
  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Each renewal sets out on time, even if the last one hangs. */
  renewEvery(ms: number, renew: () => Promise<void>): void {
    this.#cancelRenewal = this.#clock.at(this.#clock.now() + ms, () => {
      this.renewEvery(ms, renew);
      renew().catch(() => {});
    });
  }

  /** Replaces the earlier such time. */
  giveUpAt(time: number, reason: string): void {
    this.#cancelGivingUp();
    this.#cancelGivingUp = this.#clock.at(time, () => this.lose(reason));
  }

  lose(reason: string): void {
    this.#lost.abort(new Error(reason));
  }

  stop(): void {
    this.#cancelRenewal();
    this.#cancelGivingUp();
  }
}
