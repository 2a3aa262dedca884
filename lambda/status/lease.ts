// The right to write to a prefix, held in its status object. It lapses unless renewed, so a crash blocks nobody for
// long, and a holder that cannot renew stops writing well before anyone else may start.

import { UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import type { Invocation } from './invocation.ts';
import { type Run, readStatus, type Status, type StatusObject, type StoredStatus, writeStatus } from './status.ts';
import type { Archive } from './upload.ts';

export const LEASE_MS = 30_000;
const RENEW_MS = 5000;
/** Leaves requests that are on their way 10 s to land. */
const GIVE_UP_MS = 20_000;

export function isLeased({ run }: Status): boolean {
  return run.leaseUntil !== undefined && Date.parse(run.leaseUntil) > Date.now();
}

/** What a lease is on, and who holds it. */
export interface LeaseScope {
  statusObject: StatusObject;
  source: string;
  destination: string;
  archive: Archive;
  invocation: Invocation;
}

export class Lease {
  /** A change to it is stored by the next renewal. */
  readonly run: Run;
  /** Asked at each renewal, so that an attempt that cannot record its end still leaves its progress. */
  progress: (() => Run['checkpoint']) | undefined;
  readonly #scope: LeaseScope;
  readonly #lost = new AbortController();
  readonly #released = new AbortController();
  #etag: string | undefined;
  #renewing: NodeJS.Timeout | undefined;
  #givingUp: NodeJS.Timeout | undefined;

  constructor(scope: LeaseScope, run: Run) {
    this.#scope = scope;
    this.run = run;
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

  /** Stops renewing and records how the attempt ended. Throws if the status is no longer this attempt's. */
  async release(report: ArchiveReport, changes: Partial<Run>): Promise<StoredStatus> {
    this.#released.abort();
    clearInterval(this.#renewing);
    clearTimeout(this.#givingUp);
    const status = this.#status(report, changes);
    if (await this.#write(() => status, this.#scope.invocation.lastMoment)) return { status, etag: this.#etag ?? '' };
    throw new UntarError('aborted', 'stopped: its status object was changed from elsewhere', { transient: true });
  }

  async #extend(): Promise<boolean> {
    const { source, destination, invocation } = this.#scope;
    let askedAt = 0;
    const extended = () => {
      askedAt = Date.now();
      // Nothing of an invocation outlives its end, so a short timeout makes for a short wait after a crash.
      const leaseUntil = new Date(Math.min(askedAt + LEASE_MS, invocation.endsAt + 1000)).toISOString();
      const checkpoint = this.progress?.() ?? this.run.checkpoint;
      return {
        ...this.#status(blankReport(source, destination, 'continued'), { leaseUntil, checkpoint }),
        status: 'running' as const,
      };
    };
    if (!(await this.#write(extended, AbortSignal.any([this.#released.signal, invocation.lastMoment])))) return false;
    clearTimeout(this.#givingUp);
    const giveUp = () => this.#lost.abort(new Error('its status object could not be kept up to date'));
    this.#givingUp = setTimeout(giveUp, askedAt + GIVE_UP_MS - Date.now()).unref();
    return true;
  }

  #status(report: ArchiveReport, changes: Partial<Run>): Status {
    const complete = report.status === 'extracted';
    return { version: 1, complete, ...report, object: this.#scope.archive.upload, run: { ...this.run, ...changes } };
  }

  /** The status is made anew for each try, so that a late renewal never shortens the lease. */
  async #write(status: () => Status, signal: AbortSignal): Promise<boolean> {
    for (;;) {
      const over = this.#etag;
      const etag = await writeStatus(this.#scope.statusObject, status(), over, signal);
      if (etag) {
        this.#etag = etag;
        return true;
      }
      // The conflict may be with a write of our own: one that overtook this one, or whose reply was lost.
      const stored = await readStatus(this.#scope.statusObject, signal);
      if (over && stored?.etag === over) throw conditionsBroken();
      if (stored?.status.run.writer !== this.run.writer) return false;
      this.#etag = stored.etag;
    }
  }
}

function conditionsBroken(): UntarError {
  const problem = 'the store refuses a conditional write whose condition holds, as Ceph 16 does in a versioned bucket';
  return new UntarError('destination-failed', `${problem}. Set UNTAR_STATUS to a bucket without versioning`);
}
