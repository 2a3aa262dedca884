// From the function to the state machine.
import { createHash, randomUUID } from 'node:crypto';
import { blankReport } from '../../src/report/report.ts';
import { abandon, type Checkpoint } from '../../src/targets/s3/target.ts';
import { type RequestResult, skipped } from '../events/request.ts';
import type { Attempt } from '../run/attempt.ts';
import type { Lease } from '../status/lease.ts';
import { executionArn, startExecution, stateOf } from './execution.ts';
import { type Job, jobOf, workPrefixOf } from './job.ts';

/** Whether the archive goes to the state machine without a try. */
export function isLarge({ archive: { size }, config: { fanOut, settings } }: Attempt): boolean {
  if (!fanOut.stateMachine || size === undefined) return false;
  // Its size says nothing of how much of it will be read.
  if (settings.index && (settings.include || settings.exclude) && !settings.sha256) return false;
  return size >= fanOut.fanOutSize;
}

/** The execution starts over: of `checkpoint` it takes only the count of what was pruned. */
export async function fanOut(attempt: Attempt, lease: Lease, checkpoint: Checkpoint | undefined) {
  const stateMachine = attempt.config.fanOut.stateMachine as string;
  const job = await releaseTo(executionArn(stateMachine, lease.run.writer), attempt, lease, checkpoint);
  await startExecution(job, stateMachine, attempt.invocation);
  if (checkpoint) await abandon(checkpoint).catch(() => {});
  return continued(attempt);
}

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
  return job;
}

export async function fanOutDryRun(attempt: Attempt): Promise<RequestResult> {
  const { source, archive, optionsDigest, request, config, invocation } = attempt;
  const stateMachine = config.fanOut.stateMachine as string;
  // With no status to consult, it is the name that keeps a repeated event from starting a second execution.
  const identity = request.origin === 'manual' ? randomUUID() : JSON.stringify([source, archive.upload, optionsDigest]);
  const digest = createHash('sha256').update(identity).digest('hex');
  for (let number = 1; ; number++) {
    const name = `${digest}-${number}`;
    const execution = executionArn(stateMachine, name);
    const state = request.origin === 'manual' ? 'missing' : await stateOf(execution, invocation);
    if (state === 'failed') continue;
    if (state === 'succeeded') return skipped(source, 'repeated', attempt.destination);
    if (state !== 'running') await startExecution(await dryRunJob(execution, name, attempt), stateMachine, invocation);
    return continued(attempt);
  }
}

export function dryRunJob(execution: string, id: string, attempt: Attempt): Promise<Job> {
  const run = { id, invocation: 1, startedAt: new Date().toISOString() };
  return jobOf(attempt, { ...run, execution, workPrefix: workPrefixOf(attempt, id) });
}

function continued({ source, destination }: Attempt): RequestResult {
  return { report: blankReport(source, destination, 'continued') };
}
