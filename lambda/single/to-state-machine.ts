// Starts an execution for an archive that one invocation cannot unpack.
import { createHash, randomUUID } from 'node:crypto';
import { isPinned } from '../../src/options/options.ts';
import { abandon, type Checkpoint } from '../../src/targets/s3/index.ts';
import { executionArn, executionState, startExecution } from '../aws/services.ts';
import { continued, type RequestResult, skipped } from '../events/request.ts';
import type { Attempt } from '../run/attempt.ts';
import { releaseTo } from '../run/hand-over.ts';
import { dryRunJob } from '../run/job.ts';
import type { Lease } from '../status/lease.ts';

/** Whether the archive goes to the state machine without a try. */
export function isLarge({ archive: { size }, config: { stateMachine, fanOutSize, settings } }: Attempt): boolean {
  if (!stateMachine || size === undefined) return false;
  // Its size says nothing of how much of it will be read.
  if (settings.index && (settings.include || settings.exclude) && !isPinned(settings)) return false;
  return size >= fanOutSize;
}

/** The execution starts over: of `checkpoint` it takes only the count of what was pruned. */
export async function handOver(attempt: Attempt, lease: Lease, checkpoint: Checkpoint | undefined) {
  const stateMachine = attempt.config.stateMachine as string;
  const job = await releaseTo(executionArn(stateMachine, lease.run.writer), attempt, lease, checkpoint);
  await startExecution(job, stateMachine, attempt.invocation);
  if (checkpoint) await abandon(checkpoint).catch(() => {});
  return continued(attempt);
}

export async function handOverDryRun(attempt: Attempt): Promise<RequestResult> {
  const { source, archive, optionsDigest, request, config, invocation } = attempt;
  const stateMachine = config.stateMachine as string;
  // With no status to consult, it is the name that keeps a repeated event from starting a second execution.
  const identity = request.origin === 'manual' ? randomUUID() : JSON.stringify([source, archive.upload, optionsDigest]);
  const digest = createHash('sha256').update(identity).digest('hex');
  for (let number = 1; ; number++) {
    const name = `${digest}-${number}`;
    const execution = executionArn(stateMachine, name);
    const state = request.origin === 'manual' ? 'missing' : await executionState(execution, invocation);
    if (state === 'failed') continue;
    if (state === 'succeeded') return skipped(source, 'repeated', attempt.destination);
    if (state !== 'running') await startExecution(await dryRunJob(execution, name, attempt), stateMachine, invocation);
    return continued(attempt);
  }
}
