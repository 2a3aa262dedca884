// How a run passes to an execution of the state machine, and how it is taken away from one.
import { UntarError } from '../../src/report/errors.ts';
import type { Checkpoint } from '../../src/targets/s3/index.ts';
import { continued } from '../events/request.ts';
import type { Lease } from '../status/lease.ts';
import { type StoredStatus, writeStatus } from '../status/status.ts';
import type { Attempt } from './attempt.ts';
import { type Job, jobOf, workPrefixOf } from './job.ts';
import { waitForSteps } from './step-lease.ts';
import { WorkingObjects } from './working-objects.ts';

/** Gives up the lease, with a status that names the execution. From then on only that execution's steps may write. */
export async function releaseTo(
  execution: string,
  attempt: Attempt,
  lease: Lease,
  checkpoint?: Checkpoint,
): Promise<Job> {
  const { run } = lease;
  const names = { execution, workPrefix: workPrefixOf(attempt, run.writer) };
  const job = await jobOf(attempt, { ...run, ...names }, checkpoint?.pruned);
  await lease.release(continued(attempt).report, { ...names, checkpoint: undefined, needsExecution: undefined });
  return checkpoint && attempt.config.settings.verifyFirst ? { ...job, hasPassedChecks: true } : job;
}

/** Marks the run as failed, which stops its steps. If the status has changed meanwhile, nothing is written. */
export async function revokeExecution({ status, etag }: StoredStatus, attempt: Attempt): Promise<undefined> {
  const error = { code: 'aborted', message: `${status.source}: stopped: another run has taken its place` } as const;
  await writeStatus(attempt.statusObject, { ...status, status: 'failed', error }, etag, attempt.invocation.lastMoment);
}

/** Waits for the steps of an execution whose run has ended, aborts their uploads and deletes their working objects. */
export async function clearUpExecution(workPrefix: string, attempt: Attempt): Promise<void> {
  const work = new WorkingObjects(attempt, workPrefix);
  await waitForSteps(work, attempt);
  try {
    await work.abortUploads();
    await work.clear();
  } catch (error) {
    // What cannot be cleared up is no reason to refuse the new run. The bucket's lifecycle rules take it.
    if (!(error instanceof UntarError)) throw error;
  }
}
