// Reads the status object, and does what status/transitions.ts says.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseS3 } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import { listPages } from '../../src/s3/listing.ts';
import { abandon, writesDone } from '../../src/targets/s3/index.ts';
import { executionArn, executionState, startExecution } from '../aws/services.ts';
import { continued, type RequestResult, skipped } from '../events/request.ts';
import { Lease } from '../status/lease.ts';
import { type RunRecord, readStatus, reportIn, type Status, type StoredStatus } from '../status/status.ts';
import { type Action, isSameWork, type StatusState, stateOf, TRANSITIONS, triggerOf } from '../status/transitions.ts';
import { announce } from './announce.ts';
import type { Attempt } from './attempt.ts';
import { clearUpExecution, revokeExecution } from './hand-over.ts';
import { jobOf } from './job.ts';
import { whyStale } from './locate.ts';

/** The lease, the result of a request that needs none, or undefined if the status must be read again. */
type Acquired = Lease | RequestResult | undefined;

const MAX_POLL_MS = 2000;
/** S3 gives times to the second, by a clock of its own. */
const CLOCK_SLACK_MS = 2000;

export async function acquireLease(attempt: Attempt): Promise<Lease | RequestResult> {
  const { windDown, lastMoment } = attempt.invocation;
  for (let poll = 100; !windDown.aborted; poll = Math.min(poll * 2, MAX_POLL_MS)) {
    const stored = await readStatus(attempt.statusObject, lastMoment);
    const action = await actionFor(stored?.status, attempt);
    if (action === 'wait') await sleep(poll, undefined, { signal: windDown }).catch(() => {});
    const acquired = stored ? await perform(action, stored, attempt) : await start(undefined, attempt);
    if (acquired) return acquired;
  }
  const problem = "the function's time ran out while another invocation was at work on it";
  throw new UntarError('aborted', problem, { transient: true });
}

async function actionFor(status: Status | undefined, attempt: Attempt): Promise<Action> {
  const trigger = triggerOf(status, attempt);
  const state = stateOf(status, attempt.invocation.clock.now());
  // A newer upload replaces an execution in any state, and so need not depend on Step Functions.
  const execution = state === 'executing' && trigger !== 'upload' && status?.run.execution;
  return TRANSITIONS[execution ? await askStepFunctions(execution, attempt) : state][trigger];
}

async function askStepFunctions(execution: string, { request, config, invocation }: Attempt): Promise<StatusState> {
  const state = await executionState(execution, invocation);
  if (state === 'running') return 'executing';
  // Without an answer events keep out, and a manual call is the way past an execution that is gone.
  if (state === 'unknown') return request.origin === 'manual' ? 'stopped' : 'executing';
  const canStart = config.stateMachine && execution.startsWith(executionArn(config.stateMachine, ''));
  return state === 'missing' && canStart ? 'unstarted' : 'stopped';
}

async function perform(action: Action, stored: StoredStatus, attempt: Attempt): Promise<Acquired> {
  const { source, destination, request, config, invocation } = attempt;
  const { run } = stored.status;
  const answer = (result: RequestResult) => (run.eventPending ? announce(attempt, stored, result) : result);
  switch (action) {
    case 'start':
      return start(stored, attempt);
    case 'resume': {
      const number = request.continuation?.invocation ?? 1;
      return Lease.take(attempt, { ...run, invocation: number, writer: randomUUID(), leaseUntil: undefined }, stored);
    }
    case 'launch':
      await startExecution(await jobOf(attempt, run), config.stateMachine as string, invocation);
      return continued(attempt);
    case 'wait':
      return undefined;
    case 'join':
      return continued(attempt);
    case 'skip':
      return answer(skipped(source, 'repeated', destination));
    case 'refuse':
      return answer({ report: reportIn(stored.status) });
  }
}

async function start(stored: StoredStatus | undefined, attempt: Attempt): Promise<Acquired> {
  // Asked after the status was read: a newer upload's run either shows here, or makes the write of the lease fail.
  const stale = await whyStale(attempt);
  if (stale && attempt.request.origin === 'manual') {
    throw new UntarError('aborted', `it was ${stale} while this call waited`, { transient: true });
  }
  if (stale) return skipped(attempt.source, stale, attempt.destination);

  const before = stored?.status;
  if (stored && before?.run.execution && before.status === 'continued') return revokeExecution(stored, attempt);
  if (before?.run.workPrefix) await clearUpExecution(before.run.workPrefix, attempt);
  const lease = await Lease.take(attempt, await newRun(before, attempt), stored);
  // Uploads that cannot be aborted are no reason to refuse this run. The bucket's lifecycle rule takes them.
  if (lease && before?.run.checkpoint) await abandon(before.run.checkpoint).catch(() => {});
  return lease;
}

/** Of earlier progress it trusts only that of a transient failure or a crash, whose retry it is. */
async function newRun(before: Status | undefined, attempt: Attempt): Promise<RunRecord> {
  const { run: id = randomUUID(), invocation = 1 } = attempt.request.continuation ?? {};
  const { optionsDigest } = attempt;
  const run = { id, invocation, startedAt: new Date().toISOString(), optionsDigest, writer: randomUUID() };
  if (!before || !isSameWork(before, attempt)) return run;
  const { initialCheckpoint, checkpoint, startedAt, execution } = before.run;
  const needsExecution = initialCheckpoint && (execution ? true : before.run.needsExecution);
  const isRetry = before.status === 'failed' || before.status === 'running';
  const goesOn = isRetry && checkpoint && (await stillHasFiles(writesDone(checkpoint), startedAt, attempt));
  const progress = goesOn ? { checkpoint, startedAt } : { checkpoint: initialCheckpoint };
  return { ...run, initialCheckpoint, needsExecution, ...progress };
}

/**
 * People delete a failed run's files before they try again. So the destination must hold an object of that run's age
 * for each write that it finished. An archive that writes a path twice falls short of that, and starts over.
 */
export async function stillHasFiles(writes: number, startedAt: string, attempt: Attempt): Promise<boolean> {
  const since = Date.parse(startedAt) - CLOCK_SLACK_MS;
  const options = { code: 'destination-failed', signal: attempt.invocation.windDown } as const;
  let missing = writes;
  if (missing === 0) return true;
  try {
    for await (const { objects } of listPages(parseS3(attempt.destination), options)) {
      missing -= objects.filter(({ modified }) => modified >= since).length;
      if (missing <= 0) return true;
    }
  } catch (error) {
    if ((error as UntarError).transient) throw error;
  }
  return false;
}
