// The right to write to a prefix, held in its status object. It lapses unless renewed, so a crash blocks nobody for
// long, and a holder that cannot renew stops writing well before anyone else may start.

import type { S3Address } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { Invocation } from './invocation.ts';
import { readStatus, type Status, writeStatus } from './status.ts';

export const LEASE_MS = 30_000;
const RENEW_MS = 5000;
/** Leaves requests that are on their way 10 s to land. */
const GIVE_UP_MS = 20_000;

export function isLeased({ run }: Status): boolean {
  return run.leaseUntil !== undefined && Date.parse(run.leaseUntil) > Date.now();
}

export class Lease {
  readonly #address: S3Address;
  readonly #running: Status;
  readonly #invocation: Invocation;
  readonly #lost = new AbortController();
  readonly #released = new AbortController();
  #etag: string | undefined;
  #renewing: NodeJS.Timeout | undefined;
  #givingUp: NodeJS.Timeout | undefined;

  /** `running` is what the status object says while the lease is held. */
  constructor(address: S3Address, running: Status, invocation: Invocation) {
    this.#address = address;
    this.#running = running;
    this.#invocation = invocation;
  }

  /** Fires when writing must stop. */
  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Takes over from the status with this ETag, or from none. False if another invocation was quicker. */
  async take(etag: string | undefined): Promise<boolean> {
    this.#etag = etag;
    if (!(await this.#extend())) return false;
    // Each renewal sets out on time even if the last one hangs. If none gets through, the lease is given up.
    this.#renewing = setInterval(() => this.renew().catch(() => {}), RENEW_MS).unref();
    return true;
  }

  /** Writes the status again, as it is now. */
  async renew(): Promise<void> {
    if (!(await this.#extend())) this.#lost.abort(new Error('its status object was changed from elsewhere'));
  }

  /** Stops renewing and records how the work ended. Throws if the status is no longer this attempt's. */
  async release(status: Status): Promise<void> {
    this.#released.abort();
    clearInterval(this.#renewing);
    clearTimeout(this.#givingUp);
    if (await this.#write(() => status, this.#invocation.lastMoment)) return;
    throw new UntarError('aborted', 'stopped: its status object was changed from elsewhere', { transient: true });
  }

  async #extend(): Promise<boolean> {
    let askedAt = 0;
    const extended = () => {
      askedAt = Date.now();
      // Nothing of an invocation outlives its end, so a short timeout makes for a short wait after a crash.
      const leaseUntil = new Date(Math.min(askedAt + LEASE_MS, this.#invocation.endsAt + 1000)).toISOString();
      return { ...this.#running, run: { ...this.#running.run, leaseUntil } };
    };
    if (!(await this.#write(extended, AbortSignal.any([this.#released.signal, this.#invocation.lastMoment]))))
      return false;
    clearTimeout(this.#givingUp);
    const giveUp = () => this.#lost.abort(new Error('its status object could not be kept up to date'));
    this.#givingUp = setTimeout(giveUp, askedAt + GIVE_UP_MS - Date.now()).unref();
    return true;
  }

  /** The status is made anew for each try, so that a late renewal never shortens the lease. */
  async #write(status: () => Status, signal: AbortSignal): Promise<boolean> {
    for (;;) {
      const over = this.#etag;
      const etag = await writeStatus(this.#address, status(), over, signal);
      if (etag) {
        this.#etag = etag;
        return true;
      }
      // The conflict may be with a write of our own: one that overtook this one, or whose reply was lost.
      const stored = await readStatus(this.#address, signal);
      if (over && stored?.etag === over) throw conditionsBroken();
      if (stored?.status.run.writer !== this.#running.run.writer) return false;
      this.#etag = stored.etag;
    }
  }
}

function conditionsBroken(): UntarError {
  const problem = 'the store refuses a conditional write whose condition holds, as Ceph 16 does in a versioned bucket';
  return new UntarError('destination-failed', `${problem}. Set UNTAR_STATUS to a bucket without versioning`);
}
