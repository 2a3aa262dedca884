// The right to write to a prefix, held in its status object. It lapses unless renewed, so a crash blocks nobody for
// long, and a holder that cannot renew stops writing well before anyone else may start.
import { UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import type { Invocation } from '../aws/invocation.ts';
import { Heartbeat } from './heartbeat.ts';
import type { RunRecord, Status, StatusObject, StoredStatus, Upload } from './status.ts';
import { readStatus, statusFrom, writeStatus } from './status.ts';

export const LEASE_MS = 30_000;
const RENEW_MS = 5000;
/** Leaves requests that are on their way 10 s to land. */
const GIVE_UP_MS = 20_000;

/** What a lease is on, and who holds it. */
interface LeaseScope {
  statusObject: StatusObject;
  source: string;
  destination: string;
  archive: { upload: Upload };
  invocation: Invocation;
}

export class Lease {
  /** A change to it is stored by the next renewal. */
  readonly run: RunRecord;
  /** Asked at each renewal, so that an attempt that cannot record its end still leaves its progress. */
  progress: (() => RunRecord['checkpoint']) | undefined;
  readonly #scope: LeaseScope;
  readonly #heartbeat: Heartbeat;
  readonly #released = new AbortController();
  #etag: string | undefined;

  private constructor(scope: LeaseScope, run: RunRecord, etag: string | undefined) {
    this.run = run;
    this.#scope = scope;
    this.#heartbeat = new Heartbeat(scope.invocation.clock);
    this.#etag = etag;
  }

  /** Takes over from the status that was read, or from none. Undefined if another invocation was quicker. */
  static async take(scope: LeaseScope, run: RunRecord, over: StoredStatus | undefined): Promise<Lease | undefined> {
    const lease = new Lease(scope, run, over?.etag);
    if (!(await lease.#extend())) return undefined;
    lease.#heartbeat.renewEvery(RENEW_MS, () => lease.renew());
    return lease;
  }

  /** Fires when writing must stop. */
  get lost(): AbortSignal {
    return this.#heartbeat.lost;
  }

  /** Writes the status again, as it is now. */
  async renew(): Promise<void> {
    if (!(await this.#extend())) this.#heartbeat.lose('its status object was changed from elsewhere');
  }

  /** Stops renewing and records how the attempt ended. Throws if the status is no longer this attempt's. */
  async release(report: ArchiveReport, changes: Partial<RunRecord>): Promise<StoredStatus> {
    this.#released.abort();
    this.#heartbeat.stop();
    const status = statusFrom(report, this.#scope.archive.upload, { ...this.run, ...changes });
    const etag = await this.#write(() => status, this.#scope.invocation.lastMoment);
    if (etag) return { status, etag };
    throw new UntarError('aborted', 'stopped: its status object was changed from elsewhere', { transient: true });
  }

  async #extend(): Promise<boolean> {
    const { source, destination, archive, invocation } = this.#scope;
    let askedAt = 0;
    const extended = (): Status => {
      askedAt = invocation.clock.now();
      // Nothing of an invocation outlives its end, so a short timeout makes for a short wait after a crash.
      const leaseUntil = new Date(Math.min(askedAt + LEASE_MS, invocation.endsAt + 1000)).toISOString();
      const run = { ...this.run, leaseUntil, checkpoint: this.progress?.() ?? this.run.checkpoint };
      return { ...statusFrom(blankReport(source, destination, 'continued'), archive.upload, run), status: 'running' };
    };
    if (!(await this.#write(extended, AbortSignal.any([this.#released.signal, invocation.lastMoment])))) return false;
    this.#heartbeat.giveUpAt(askedAt + GIVE_UP_MS, 'its status object could not be kept up to date');
    return true;
  }

  /** Gives the new ETag. The status is made anew for each try, so that a late renewal never shortens the lease. */
  async #write(status: () => Status, signal: AbortSignal): Promise<string | undefined> {
    for (;;) {
      const over = this.#etag;
      const etag = await writeStatus(this.#scope.statusObject, status(), over, signal);
      if (etag) {
        this.#etag = etag;
        return etag;
      }
      // The conflict may be with a write of our own: one that overtook this one, or whose reply was lost.
      const stored = await readStatus(this.#scope.statusObject, signal);
      if (over && stored?.etag === over) throw conditionsBroken();
      if (stored?.status.run.writer !== this.run.writer) return undefined;
      this.#etag = stored.etag;
    }
  }
}

function conditionsBroken(): UntarError {
  const problem = 'the store refuses a conditional write whose condition holds, as Ceph 16 does in a versioned bucket';
  return new UntarError('destination-failed', `${problem}. Set UNTAR_STATUS to a bucket without versioning`);
}
