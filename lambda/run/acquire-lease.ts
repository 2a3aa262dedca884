// Decides from the status object whether this attempt takes the lease, waits for it, or has nothing to do.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { UntarError } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { abandon } from '../../src/targets/s3/target.ts';
import { type RequestResult, skipped } from '../events/request.ts';
import { executionArn, startExecution, stateOf } from '../fan-out/execution.ts';
import { jobOf } from '../fan-out/job.ts';
import { makeWay } from '../fan-out/make-way.ts';
import { isLeased, Lease } from '../status/lease.ts';
import { type Run, readStatus, reportIn, type Status } from '../status/status.ts';
import type { Attempt } from './attempt.ts';
import { announce } from './completion.ts';
import { whyStale } from './locate.ts';
import { resumePoint } from './resume-point.ts';

type Decision = 'start' | 'resume' | 'wait' | 'repeated' | 'refused' | 'continued';

const MAX_POLL_MS = 2000;
/** The failures that do not follow from the upload and the options alone. */
const MAY_PASS_LATER = ['source-failed', 'destination-failed', 'already-exists', 'aborted'];

/** Resolves to the lease, or to the result of a request that needs none. */
export async function acquireLease(attempt: Attempt): Promise<Lease | RequestResult> {
  const { request, source, destination, invocation } = attempt;
  for (let poll = 100; !invocation.windDown.aborted; poll = Math.min(poll * 2, MAX_POLL_MS)) {
    const stored = await readStatus(attempt.statusObject, invocation.lastMoment);
    const decision = stored ? await decide(stored.status, attempt) : 'start';
    if (stored && (decision === 'repeated' || decision === 'refused')) {
      const result =
        decision === 'refused' ? { report: reportIn(stored.status) } : skipped(source, decision, destination);
      return stored.status.run.eventPending ? announce(attempt, stored, result) : result;
    }
    if (decision === 'continued') return { report: blankReport(source, destination, 'continued') };
    if (decision === 'wait') {
      await sleep(poll, undefined, { signal: invocation.windDown }).catch(() => {});
      continue;
    }

    // Asked after the status was read: a newer upload's run either shows here, or makes the write below fail.
    const stale = decision === 'start' && (await whyStale(attempt));
    if (stale && request.origin === 'manual') throw transientError(`it was ${stale} while this call waited`);
    if (stale) return skipped(source, stale, destination);

    if (stored?.status.run.execution && !(await makeWay(stored, attempt))) continue;

    const run =
      stored && decision === 'resume' ? resumedRun(stored.status, attempt) : await newRun(stored?.status, attempt);
    const lease = new Lease(attempt, run);
    if (!(await lease.take(stored?.etag))) continue;
    const orphan = decision === 'start' && stored?.status.run.checkpoint;
    // Uploads that cannot be aborted are no reason to refuse this run. The bucket's lifecycle rule takes them.
    if (orphan) await abandon(orphan).catch(() => {});
    return lease;
  }
  throw transientError("the function's time ran out while another invocation was at work on it");
}

async function decide(status: Status, attempt: Attempt): Promise<Decision> {
  const { origin, continuation } = attempt.request;
  const { id, invocation, execution } = status.run;
  if (execution && status.status === 'continued') return decideBesideExecution(status, execution, attempt);
  if (continuation?.run === id) {
    if (execution || invocation > continuation.invocation) return 'repeated';
    if (invocation < continuation.invocation && status.status === 'continued') return 'resume';
    if (isLeased(status)) return 'wait';
    return status.complete ? 'repeated' : 'resume';
  }
  const same = origin !== 'manual' && isAbout(status, attempt);
  if (same && status.complete) return 'repeated';
  // A second execution would scan it all again, to the same end.
  if (same && execution && status.error && !MAY_PASS_LATER.includes(status.error.code)) return 'refused';
  if (!isLeased(status)) return 'start';
  // Only a continuation that has begun is sure to be retried. Another holder may have this very message, and fail.
  return same && invocation > 1 ? 'continued' : 'wait';
}

/** An execution holds no lease, as hours may pass between its steps. Step Functions says whether it is alive. */
async function decideBesideExecution(status: Status, execution: string, attempt: Attempt): Promise<Decision> {
  const { request, invocation } = attempt;
  if (status.source === attempt.source && !isOfUpload(status, attempt) && !request.pinned) return 'start';
  const state = await stateOf(execution, invocation);
  if (state === 'failed' || state === 'succeeded' || (state === 'unknown' && request.origin === 'manual'))
    return 'start';
  if (!isAbout(status, attempt)) return state === 'missing' ? 'start' : 'wait';
  // The invocation that wrote the status died before it could start the execution, or is just about to.
  if (state !== 'missing') return 'continued';
  const { stateMachine } = attempt.config.fanOut;
  if (!stateMachine || !execution.startsWith(executionArn(stateMachine, ''))) return 'start';
  await startExecution(await jobOf(attempt, status.run), stateMachine, invocation);
  return 'continued';
}

function isAbout(status: Status, attempt: Attempt): boolean {
  const { source, destination, optionsDigest } = attempt;
  const isAlike = isDeepStrictEqual(
    [status.source, status.destination, status.run.optionsDigest],
    [source, destination, optionsDigest],
  );
  return isAlike && isOfUpload(status, attempt);
}

function isOfUpload({ object }: Status, { archive: { upload } }: Attempt): boolean {
  return (
    object.etag === upload.etag && object.versionId === upload.versionId && object.lastModified === upload.lastModified
  );
}

function resumedRun({ run }: Status, { request }: Attempt): Run {
  return { ...run, invocation: request.continuation?.invocation ?? 1, writer: randomUUID(), leaseUntil: undefined };
}

/** Of earlier progress it trusts only that of a transient failure or a crash, whose retry it is. */
async function newRun(before: Status | undefined, attempt: Attempt): Promise<Run> {
  const { run: id = randomUUID(), invocation = 1 } = attempt.request.continuation ?? {};
  const { optionsDigest } = attempt;
  const run = { id, invocation, startedAt: new Date().toISOString(), optionsDigest, writer: randomUUID() };
  if (!before || !isAbout(before, attempt)) return run;
  const { initialCheckpoint, startedAt } = before.run;
  const checkpoint = await resumePoint(before, attempt);
  const needsExecution = initialCheckpoint && (before.run.execution ? true : before.run.needsExecution);
  return {
    ...run,
    initialCheckpoint,
    needsExecution,
    ...(checkpoint ? { checkpoint, startedAt } : { checkpoint: initialCheckpoint }),
  };
}

function transientError(problem: string): UntarError {
  return new UntarError('aborted', problem, { transient: true });
}
