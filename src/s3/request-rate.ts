// Nothing tells a run what rate S3 admits, or how many other runs share it. So after SlowDown it sends a little less
// than what succeeded in the last second, and then ever more for as long as that goes well. S3 also refuses some
// requests at any rate, and slowing down does nothing about those. So only overload, a large share of refusals, starts
// the pacing, and without more of it the rate cannot stay low.
// Each rule's gain is from the simulation in test/s3/limiter.long.test.js, whose worst case uses 80% of a limit and has 10%
// of its requests refused.

/** Overload is this many refusals more than the successes between them excuse. Without it, stray ones cost 98% of the speed. */
const OVERLOAD_REFUSALS = 6;
const EXCUSED_PER_SUCCESS = 0.28;
/** The share of a measured rate that a run goes on with, and the time in which it adds that whole rate. */
const AFTER_REFUSAL = { share: 0.88, growthMs: 1400 };
/** The floor under that. With a limit and 5% of stray refusals, it raises the use of the limit from 23% to 56%. */
const AFTER_OVERLOAD = { share: 0.6, growthMs: 12_000 };
/** These let slow runs catch up with fast ones. The worst case uses 77% without the first, and 46% without the second. */
const EXTRA_PER_SECOND = 4;
const MIN_PER_SECOND = 8;

/** The successes in the last second at some time, and the refusals since the last success. */
interface Measure {
  at: number;
  perSecond: number;
  inARow: number;
}

/** Works out from S3's answers how fast to send. Times are in milliseconds. */
export class RequestRate {
  readonly #successTimes: number[] = [];
  #unexcused = 0;
  #last: { refusal: Measure; overload: Measure } | undefined;

  /** Whether S3 has shown a limit. Until then any rate will do. */
  get isLimited(): boolean {
    return this.#last !== undefined;
  }

  onSuccess(now: number): void {
    this.#successTimes.push(now);
    this.#unexcused = Math.max(this.#unexcused - EXCUSED_PER_SUCCESS, 0);
    const perSecond = this.#successesInLastSecond(now);
    if (!this.#last) return;
    const { refusal, overload } = this.#last;
    refusal.perSecond = Math.max(refusal.perSecond, perSecond);
    refusal.inARow = 0;
    overload.inARow = 0;
  }

  onRefusal(now: number): void {
    const isOverloaded = this.#unexcused + 1 > OVERLOAD_REFUSALS;
    this.#unexcused = Math.min(this.#unexcused + 1, OVERLOAD_REFUSALS);
    if (!this.#last && !isOverloaded) return;
    // What got through before the first overload includes a burst that S3 will not allow again (11% refused).
    if (!this.#last) this.#successTimes.splice(0, this.#successesInLastSecond(now) / 2);
    const perSecond = this.#successesInLastSecond(now);
    const after = (last?: Measure) => ({ at: now, perSecond, inARow: (last?.inARow ?? 0) + 1 });
    const { refusal, overload } = this.#last ?? {};
    this.#last = { refusal: after(refusal), overload: overload && !isOverloaded ? overload : after(overload) };
  }

  /** How many requests may start in a second. */
  perSecond(now: number): number {
    if (!this.#last) return Infinity;
    const { refusal, overload } = this.#last;
    return Math.max(
      (refusal.perSecond + EXTRA_PER_SECOND) * factor(refusal, AFTER_REFUSAL, now),
      (overload.perSecond + EXTRA_PER_SECOND) * factor(overload, AFTER_OVERLOAD, now),
      MIN_PER_SECOND,
    );
  }

  #successesInLastSecond(now: number): number {
    while ((this.#successTimes[0] ?? now) < now - 1000) this.#successTimes.shift();
    return this.#successTimes.length;
  }
}

function factor({ at, inARow }: Measure, { share, growthMs }: typeof AFTER_REFUSAL, now: number): number {
  // Slowly at first, to stay near a limit that still holds, and then fast, to find one that has risen.
  const growth = ((now - at) / growthMs) ** 3;
  // Refusals in a row brake at once, since the last second's successes are slow to show them (12% refused).
  return (share + growth) / 4 ** inARow;
}
