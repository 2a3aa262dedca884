// A step's right to work. It has that for as long as the status names its execution and says `continued`.
//
// A step that writes to the destination first leaves a lease among the working objects, and then reads the status.
// Whoever ends the run first changes the status, and then reads the leases. So either the step sees the change and
// writes nothing, or its lease is seen and waited for.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { abortError, UntarError } from '../../src/report/errors.ts';
import { Heartbeat } from '../status/heartbeat.ts';
import { readStatus, type Status } from '../status/status.ts';
import type { Attempt } from './attempt.ts';
import type { Job } from './job.ts';
import type { WorkingObjects } from './working-objects.ts';

const RENEW_MS = 2000;
const GIVE_UP_MS = 12_000;
/** Leaves requests that are on their way time to land, and allows for S3's times being cut to the second. */
const LEASE_MS = 20_000;
/** Writes that come within this time share one reading of the status. */
const FENCE_BATCH_MS = 25;
const POLL_MS = 250;

export function isRunning(status: Status | undefined, job: Job): boolean {
  return status?.run.execution === job.execution && status.status === 'continued';
}

export class StepLease {
  /** Whether the status has been seen to be no longer the job's. */
  isRevoked = false;

  readonly #attempt: Attempt;
  readonly #job: Job;
  readonly #work: WorkingObjects;
  readonly #heartbeat: Heartbeat;
  readonly #writes = new Set<Promise<void>>();
  #name: string | undefined;
  #nextCheck: Promise<void> | undefined;

  constructor(attempt: Attempt, job: Job, work: WorkingObjects) {
    this.#attempt = attempt;
    this.#job = job;
    this.#work = work;
    this.#heartbeat = new Heartbeat(attempt.invocation.clock);
  }

  /** Fires when the step must stop. */
  get lost(): AbortSignal {
    return this.#heartbeat.lost;
  }

  /** A dry run has no status, and needs no lease. */
  async take(writes: boolean): Promise<void> {
    const { config, invocation } = this.#attempt;
    if (config.settings.dryRun) return;
    if (writes) this.#name = `leases/${invocation.endsAt}_${randomUUID()}`;
    await this.#renew();
    this.#heartbeat.renewEvery(RENEW_MS, () => this.#renew());
  }

  /** Throws unless a reading of the status that begins after this call finds it still the job's. */
  readonly fence = (): Promise<void> => {
    this.#nextCheck ??= sleep(FENCE_BATCH_MS).then(() => {
      this.#nextCheck = undefined;
      return this.#check();
    });
    return this.#nextCheck;
  };

  /** Keeps `release` from deleting the lease. For a step that has cut off requests, which may yet arrive. */
  leaveToLapse(): void {
    this.#name = undefined;
  }

  async release(): Promise<void> {
    const name = this.#name;
    this.#name = undefined;
    this.#heartbeat.lose('the step is over');
    this.#heartbeat.stop();
    if (!name) return;
    await Promise.allSettled(this.#writes);
    // If this fails, the lease lapses.
    await this.#work.delete(name).catch(() => {});
  }

  async #renew(): Promise<void> {
    const askedAt = this.#attempt.invocation.clock.now();
    const write = this.#name ? this.#work.write(this.#name, {}) : Promise.resolve();
    this.#writes.add(write);
    await write.finally(() => this.#writes.delete(write));
    await this.#check();
    if (this.#name) this.#heartbeat.giveUpAt(askedAt + GIVE_UP_MS, 'its lease could not be renewed');
  }

  async #check(): Promise<void> {
    const { statusObject, invocation } = this.#attempt;
    if (!isRunning((await readStatus(statusObject, invocation.lastMoment))?.status, this.#job)) {
      this.isRevoked = true;
      this.#heartbeat.lose('its run has ended, or another has taken its place');
    }
    if (this.lost.aborted) throw abortError(this.lost);
  }
}

/** Waits until no step of a run is writing. Its status must have been changed first, so that none starts. */
export async function waitForSteps(work: WorkingObjects, { invocation }: Attempt): Promise<void> {
  for (;;) {
    // Nothing of an invocation outlives its end, with which a lease's name begins.
    const ends = (await work.list('leases/')).map(({ name, modified }) => {
      return Math.min(modified + LEASE_MS, (Number.parseFloat(name) || Infinity) + 1000);
    });
    if (ends.every((end) => end <= invocation.clock.now())) return;
    if (invocation.windDown.aborted) {
      const problem = "the function's time ran out while the steps of an execution were still writing";
      throw new UntarError('aborted', problem, { transient: true });
    }
    await sleep(POLL_MS);
  }
}
