// What an attempt does with its lease: extract, then record the end or hand the rest to the state machine, or to
// the next invocation.
import { messageOf, UntarError, withCode } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { abandon, type Checkpoint, progressed } from '../../src/targets/s3/target.ts';
import { failed, type RequestResult, skipped } from '../events/request.ts';
import { fanOut, fanOutDryRun, isLarge } from '../fan-out/hand-over.ts';
import { type Continuation, invokeSelf, MAX_INVOCATIONS } from '../status/continuation.ts';
import { eventBus } from '../status/event-bus.ts';
import { LEASE_MS, type Lease } from '../status/lease.ts';
import type { Attempt } from './attempt.ts';
import { announce } from './completion.ts';
import { type Extraction, extractUntilWindDown } from './extract.ts';
import { whyStale } from './locate.ts';

const ADVICE = 'Give the function a longer timeout or more memory, or unpack this archive with the command';
const TOO_LARGE_TO_VERIFY = 'one invocation is too short to read it through';

/** A dry run writes no status, and so only the state machine can continue it. */
export async function dryRun(attempt: Attempt): Promise<RequestResult> {
  if (isLarge(attempt)) return fanOutDryRun(attempt);
  const hadFullTime = attempt.invocation.hasFullTime();
  const extraction = await extractUntilWindDown(attempt);
  const { report, retry, outOfTime } = extraction;
  if (outOfTime && attempt.config.fanOut.stateMachine) return fanOutDryRun(attempt);
  return outOfTime && hadFullTime ? failed(report, cannotContinue(TOO_LARGE_TO_VERIFY, extraction)) : { report, retry };
}

export async function runAttempt(attempt: Attempt, lease: Lease): Promise<RequestResult> {
  const { run } = lease;
  const hadFullTime = attempt.invocation.hasFullTime();
  let result: RequestResult = { report: blankReport(attempt.source, attempt.destination, 'failed') };
  let { checkpoint } = run;
  const beforeFirstWrite = async (initialCheckpoint: Checkpoint) => {
    // Without this, the retry after a crash would find this attempt's files in its way.
    if (attempt.config.settings.overwrite === 'always' || run.initialCheckpoint) return;
    run.initialCheckpoint = initialCheckpoint;
    await lease.renew();
  };
  try {
    // If it was replaced, the newer upload's event is waiting for this run to make way.
    const stale = attempt.request.continuation && (await whyStale(attempt));
    if (stale) throw new UntarError('source-failed', `it was ${stale} before it was all unpacked`);
    const canFanOut = attempt.config.fanOut.stateMachine !== undefined;
    if (canFanOut && (run.needsExecution || isLarge(attempt))) return await fanOut(attempt, lease, checkpoint);
    const extraction = await extractUntilWindDown(attempt, {
      resume: checkpoint,
      signal: lease.lost,
      beforeFirstWrite,
      follow: (progress) => {
        lease.progress = progress;
      },
    });
    result = { report: extraction.report, retry: extraction.retry };
    checkpoint = extraction.checkpoint ?? checkpoint;
    if (extraction.outOfTime && canFanOut) return await fanOut(attempt, lease, checkpoint);
    if (extraction.outOfTime) return await handOver(attempt, lease, { ...extraction, checkpoint }, hadFullTime);
  } catch (error) {
    result = failed(result.report, withCode(error, 'aborted', 'stopped'));
  }
  return recordEnd(attempt, lease, result, checkpoint);
}

async function handOver(attempt: Attempt, lease: Lease, extraction: Extraction, hadFullTime: boolean) {
  const { source, archive, request, config, invocation } = attempt;
  const { run } = lease;
  const { checkpoint } = extraction;
  // An invocation that spent its time on other archives, or on waiting, has not shown that this one is too large.
  if (hadFullTime && !checkpoint) throw cannotContinue(TOO_LARGE_TO_VERIFY, extraction);
  if (hadFullTime && checkpoint && run.checkpoint && !progressed(run.checkpoint, checkpoint)) {
    throw cannotContinue(`invocation ${run.invocation} wrote nothing new in its time`, extraction);
  }
  if (run.invocation >= MAX_INVOCATIONS) {
    const problem = `it is not done after ${run.invocation} invocations, and Lambda would take more for a loop`;
    throw cannotContinue(problem, extraction);
  }

  const { error: _, ...counts } = extraction.report;
  const report = { ...counts, status: 'continued', durationMs: Date.now() - Date.parse(run.startedAt) } as const;
  await lease.release(report, { leaseUntil: new Date(Date.now() + LEASE_MS).toISOString(), checkpoint });
  const next = { run: run.id, invocation: run.invocation + 1, source, object: archive.upload };
  const continuation: Continuation = { version: 1, ...next, pinned: request.pinned ?? false, options: config.options };
  await invokeSelf({ continuation }, invocation);
  return { report };
}

async function recordEnd(attempt: Attempt, lease: Lease, result: RequestResult, checkpoint: Checkpoint | undefined) {
  const { run } = lease;
  const report = { ...result.report, durationMs: Date.now() - Date.parse(run.startedAt) };
  const isFailure = report.status === 'failed';
  const stale = isFailure && attempt.request.origin !== 'manual' && (await whyStale(attempt).catch(() => undefined));
  const retry = result.retry && !stale;

  const stored = await lease.release(report, {
    // The retry skips what is done. Open uploads go all the same, as that retry may never come.
    checkpoint: retry ? checkpoint : undefined,
    eventPending: !isFailure && eventBus() ? true : undefined,
    initialCheckpoint: isFailure ? run.initialCheckpoint : undefined,
  });
  if (isFailure && checkpoint) {
    await abandon(checkpoint).catch((error) =>
      report.warnings.push({ code: 'cleanup-failed', message: messageOf(error) }),
    );
  }
  // The newer upload's run completes the prefix. After a deletion nothing will.
  if (stale === 'replaced') return skipped(attempt.source, stale, attempt.destination);
  return retry ? { report, retry } : announce(attempt, stored, { report });
}

/** Why a run whose time ran out is not continued. It is final only if no fault held the attempt up. */
function cannotContinue(problem: string, { faults }: Extraction): UntarError {
  if (faults) return new UntarError('aborted', `the function's time ran out after ${faults}`, { transient: true });
  return new UntarError('limit-exceeded', `${problem}. ${ADVICE}`);
}
