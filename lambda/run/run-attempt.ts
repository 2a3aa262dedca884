// What an invocation does with its turn: unpack, then record the end or hand the rest to the next invocation.
import { messageOf, UntarError, withCode } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { abandon, type Checkpoint, progressed } from '../../src/targets/s3/target.ts';
import { failed, type Result, skipped } from '../events/request.ts';
import { invokeNext, MAX_INVOCATIONS } from '../state/continuation.ts';
import { LEASE_MS } from '../state/lease.ts';
import { asStatus } from '../state/status.ts';
import type { Turn } from './acquire-lease.ts';
import type { Task } from './attempt.ts';
import { type Attempt, unpack } from './extract.ts';
import { fateOf } from './locate.ts';

const ADVICE = 'Give the function a longer timeout or more memory, or unpack this archive with the command';
const TOO_LARGE_TO_CHECK = 'one invocation is too short to read it through';

/** A dry run writes no status, and so cannot be continued. */
export async function check(task: Task): Promise<Result> {
  const isYoung = task.invocation.isYoung();
  const attempt = await unpack(task, task.config.settings);
  const { report, retry, outOfTime } = attempt;
  return outOfTime && isYoung ? failed(report, deadEnd(TOO_LARGE_TO_CHECK, attempt)) : { report, retry };
}

export async function work(task: Task, turn: Turn): Promise<Result> {
  const isYoung = task.invocation.isYoung();
  let result: Result = { report: blankReport(task.source, task.destination, 'failed') };
  let paused: Checkpoint | undefined;
  try {
    // If it was replaced, the newer upload's event is waiting for this run to make way.
    const fate = task.job.run && (await supersession(task));
    if (fate) throw new UntarError('source-failed', `it was ${fate} before it was all unpacked`);
    const attempt = await attemptOf(task, turn);
    result = { report: attempt.report, retry: attempt.retry };
    paused = attempt.checkpoint;
    if (attempt.outOfTime) return await handOver(task, turn, attempt, isYoung);
  } catch (error) {
    result = failed(result.report, withCode(error, 'aborted', 'stopped'));
  }
  return conclude(task, turn, result, paused);
}

function attemptOf(task: Task, { lease, run }: Turn): Promise<Attempt> {
  const { settings } = task.config;
  const beforeFirstWrite = async (checkpoint: Checkpoint) => {
    // Without this, the retry after a crash or a passing fault would find this attempt's files in its way.
    if (settings.overwrite === 'always' || run.outset) return;
    run.outset = checkpoint;
    await lease.renew();
  };
  const controls = { resume: run.checkpoint, signal: lease.lost, beforeFirstWrite };
  return unpack(task, { ...settings, verifyFirst: settings.verifyFirst && !run.checkpoint }, controls);
}

async function handOver(task: Task, { lease, run }: Turn, attempt: Attempt, isYoung: boolean): Promise<Result> {
  const { source, archive, job, config, invocation } = task;
  const checkpoint = attempt.checkpoint ?? run.checkpoint;
  // An invocation that spent its time on other archives, or on waiting, has not shown that this one is too large.
  if (isYoung && !checkpoint) throw deadEnd(TOO_LARGE_TO_CHECK, attempt);
  if (isYoung && checkpoint && run.checkpoint && !progressed(run.checkpoint, checkpoint)) {
    throw deadEnd(`invocation ${run.invocation} wrote nothing new in its time`, attempt);
  }
  if (run.invocation >= MAX_INVOCATIONS) {
    const problem = `it is not done after ${run.invocation} invocations, and Lambda would take more for a loop`;
    throw deadEnd(problem, attempt);
  }

  const { error: _, ...counts } = attempt.report;
  const report = { ...counts, status: 'continued', durationMs: Date.now() - Date.parse(run.startedAt) } as const;
  const leaseUntil = new Date(Date.now() + LEASE_MS).toISOString();
  await lease.release(asStatus(report, archive.upload, { ...run, leaseUntil, checkpoint }));
  const next = { run: run.id, invocation: run.invocation + 1, source, object: archive.upload };
  await invokeNext({ version: 1, ...next, pinned: job.pinned ?? false, options: config.options }, invocation);
  return { report };
}

/** Records the end of the attempt. `paused` is a checkpoint that no continuation has been given. */
async function conclude(task: Task, { lease, run }: Turn, result: Result, paused?: Checkpoint): Promise<Result> {
  const report = { ...result.report, durationMs: Date.now() - Date.parse(run.startedAt) };
  const isFailure = report.status === 'failed';
  const fate = isFailure && task.job.origin !== 'manual' && (await supersession(task).catch(() => undefined));
  const retry = result.retry && !fate;
  const checkpoint = paused ?? run.checkpoint;

  // Lambda retries a continuation, which then skips what is done. Open uploads go, as that retry may never come.
  const kept = retry && run.invocation > 1 ? checkpoint : undefined;
  const outset = isFailure ? run.outset : undefined;
  await lease.release(asStatus(report, task.archive.upload, { ...run, checkpoint: kept, outset }));
  if (isFailure && checkpoint) {
    await abandon(checkpoint).catch((error) =>
      report.warnings.push({ code: 'cleanup-failed', message: messageOf(error) }),
    );
  }
  // The newer upload's run completes the prefix. After a deletion nothing will.
  return fate === 'replaced' ? skipped(task.source, fate, task.destination) : { report, retry };
}

async function supersession({ job, archive, invocation }: Task) {
  return job.pinned ? undefined : fateOf(archive, invocation.lastMoment);
}

/** Why a run whose time ran out is not continued. It is final only if nothing held the attempt up. */
function deadEnd(problem: string, { trouble }: Attempt): UntarError {
  if (trouble) return new UntarError('aborted', `the function's time ran out after ${trouble}`, { transient: true });
  return new UntarError('limit-exceeded', `${problem}. ${ADVICE}`);
}
