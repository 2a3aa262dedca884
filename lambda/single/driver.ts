// Unpacks an archive inside the function: takes the lease, extracts, and records the end. If the time runs out, the
// rest goes to the state machine, or else to the next invocation.
import { messageOf, UntarError, withCode } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { abandon, type Checkpoint, progressed } from '../../src/targets/s3/index.ts';
import { invokeSelf } from '../aws/services.ts';
import { failed, type RequestResult, skipped } from '../events/request.ts';
import { acquireLease } from '../run/acquire-lease.ts';
import { announce } from '../run/announce.ts';
import { type Attempt, continuationOf } from '../run/attempt.ts';
import { eventBus } from '../run/config.ts';
import { throwIfStale, whyStale } from '../run/locate.ts';
import { LEASE_MS, Lease } from '../status/lease.ts';
import { type Extraction, extractUntilWindDown } from './extract.ts';
import { handOver, handOverDryRun, isLarge } from './to-state-machine.ts';

/** Lambda drops a chain of about 16 calls without a word, and calls that led to the upload may count too. */
const MAX_INVOCATIONS = 14;
const ADVICE = 'Give the function a longer timeout or more memory, or unpack this archive with the command';
const TOO_LARGE_TO_VERIFY = 'one invocation is too short to read it through';

export async function unpack(attempt: Attempt): Promise<RequestResult> {
  if (attempt.config.settings.dryRun) return dryRun(attempt);
  const lease = await acquireLease(attempt);
  if (!(lease instanceof Lease)) return lease;
  try {
    return await runWithLease(attempt, lease);
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    // The last write to the status has failed. The status is not final, so no event is sent.
    return failed(blankReport(attempt.source, attempt.destination, 'failed'), error);
  }
}

/** A dry run writes no status, and so only the state machine can continue it. */
async function dryRun(attempt: Attempt): Promise<RequestResult> {
  if (isLarge(attempt)) return handOverDryRun(attempt);
  const hadFullTime = attempt.invocation.hasFullTime();
  const extraction = await extractUntilWindDown(attempt);
  const { report, retry, outOfTime } = extraction;
  if (outOfTime && attempt.config.stateMachine) return handOverDryRun(attempt);
  return outOfTime && hadFullTime ? failed(report, cannotContinue(TOO_LARGE_TO_VERIFY, extraction)) : { report, retry };
}

async function runWithLease(attempt: Attempt, lease: Lease): Promise<RequestResult> {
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
    // If it was replaced, the newer upload's event is waiting for this run to give up the lease.
    if (attempt.request.continuation) await throwIfStale(attempt);
    const canFanOut = attempt.config.stateMachine !== undefined;
    if (canFanOut && (run.needsExecution || isLarge(attempt))) return await handOver(attempt, lease, checkpoint);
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
    if (extraction.outOfTime && canFanOut) return await handOver(attempt, lease, checkpoint);
    if (extraction.outOfTime) return await continueBySelf(attempt, lease, { ...extraction, checkpoint }, hadFullTime);
  } catch (error) {
    result = failed(result.report, withCode(error, 'aborted', 'stopped'));
  }
  return recordEnd(attempt, lease, result, checkpoint);
}

async function continueBySelf(attempt: Attempt, lease: Lease, extraction: Extraction, hadFullTime: boolean) {
  const { invocation } = attempt;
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
  await lease.release(report, { leaseUntil: new Date(invocation.clock.now() + LEASE_MS).toISOString(), checkpoint });
  await invokeSelf({ continuation: continuationOf(attempt, run.id, run.invocation + 1) }, invocation);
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
