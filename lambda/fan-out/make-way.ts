import { UntarError } from '../../src/report/errors.ts';
import type { Attempt } from '../run/attempt.ts';
import { WorkingObjects } from '../run/working-objects.ts';
import { type Status, type StoredStatus, writeStatus } from '../status/status.ts';
import { abortUploads } from './shared-upload.ts';
import { waitForSteps } from './step-lease.ts';

/**
 * Ends the run that an execution has, so that another may start: revokes it, waits for its steps to stop, and clears
 * up. False if the status must be read again first.
 */
export async function makeWay({ status, etag }: StoredStatus, attempt: Attempt): Promise<boolean> {
  if (status.status === 'continued') {
    const error = { code: 'aborted', message: `${status.source}: stopped: another run has taken its place` } as const;
    const revoked: Status = { ...status, status: 'failed', error };
    await writeStatus(attempt.statusObject, revoked, etag, attempt.invocation.lastMoment);
    return false;
  }
  const { workPrefix } = status.run;
  if (!workPrefix) return true;
  const work = new WorkingObjects(attempt, workPrefix);
  await waitForSteps(work, attempt);
  try {
    await abortUploads(work);
    await work.clear();
  } catch (error) {
    // What cannot be cleared up is no reason to refuse the new run. The bucket's lifecycle rules take it.
    if (!(error instanceof UntarError)) throw error;
  }
  return true;
}
