// How an execution fails, and how it goes on when it is redriven.
import { ERROR_CODES } from '../../src/report/codes.ts';
import { type ErrorCode, ifPossible, messageOf, type UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import { printable } from '../../src/report/text.ts';
import { type RequestResult, skipped } from '../events/request.ts';
import { stillHasFiles } from '../run/acquire-lease.ts';
import { announce } from '../run/announce.ts';
import { eventBus } from '../run/config.ts';
import type { Job } from '../run/job.ts';
import { whyStale } from '../run/locate.ts';
import { logResult, logStep } from '../run/log.ts';
import { waitForSteps } from '../run/step-lease.ts';
import type { Status, StoredStatus } from '../status/status.ts';
import { endWithoutRun, statusWith, toCleanUp } from './finish.ts';
import { type StoredPlan, shardName } from './plan.ts';
import type { Shard } from './shard-format.ts';
import { type ExecutionContext, type Failure, redriveCount, type State, type Step, type StepReply } from './step.ts';

/** An entry's name may be far longer than a state has room for. */
const MAX_TEXT_LENGTH = 8192;

/** Listing millions would outlast the step. */
const MAX_FILES_COUNTED = 100_000;

const MORE_MEMORY = 'Give the function more memory';
const MORE_TIME = 'Give the function a longer timeout';
/** By the name that Step Functions gives to the end of an invocation that could not reply. */
const ADVICE: Record<string, string> = {
  'Runtime.OutOfMemory': MORE_MEMORY,
  'Runtime.ExitError': MORE_MEMORY,
  'Sandbox.Timedout': MORE_TIME,
  'States.Timeout': MORE_TIME,
  'Lambda.Unknown': `${MORE_MEMORY} or a longer timeout`,
  'Lambda.TooManyRequestsException': "Raise maxConcurrency, or the account's quota of concurrent executions",
  // A shard died, and its child execution could not note why.
  'States.ExceedToleratedFailureThreshold': `The failed child execution says why. ${MORE_MEMORY} or a longer timeout`,
};

export function failureOf(error: UntarError, source: string): Failure {
  const message = `${printable(source)}: ${error.message}`;
  return { code: error.code, message: message.slice(0, MAX_TEXT_LENGTH), path: error.path?.slice(0, MAX_TEXT_LENGTH) };
}

/** Step Functions passes on only an error's name and message, so the message carries the code. */
export function errorOf({ code, message }: Failure): Error {
  return Object.assign(new Error(`${code}: ${message}`), { name: 'UntarError' });
}

/** Writes the status, stops the shards and aborts their uploads. What a redrive needs stays. */
export async function recordFailure(step: Step, state: State, context: ExecutionContext): Promise<StepReply> {
  const { job, attempt, work, settings } = step;
  const { request, source, destination, invocation } = attempt;
  const redrives = job.redrives ?? 0;
  // The failure may predate a redrive, as when one outage ended a step and then this one. `failOrResume` will resume.
  if (redriveCount(context) > redrives) return { job, next: 'failed', redrives };

  const error =
    state.error ?? (await shardFailure(step)) ?? caughtFailure(state, source, await whatFailed(step, state));
  const durationMs = Date.now() - Date.parse(job.startedAt);
  const report: ArchiveReport = { ...blankReport(source, destination, 'failed'), durationMs, error };
  // The newer upload's run completes the prefix. After a deletion nothing will.
  const isReplaced = (await whyStale(attempt).catch(() => undefined)) === 'replaced';
  const result: RequestResult = isReplaced ? skipped(source, 'replaced', destination) : { report };

  let stored: StoredStatus | undefined;
  if (settings.dryRun) logResult(request, result, invocation);
  else {
    const eventPending = eventBus() && !isReplaced ? true : undefined;
    stored = await step.changeStatus((status) => statusWith(report, status, eventPending));
    if (stored) logResult(request, result, invocation);
    // An earlier call of this step may have recorded the failure, and died before it could do the rest.
    stored ??= await step.readStatus();
    if (!isUnfinished(stored?.status, job)) return endWithoutRun(step);
  }

  await waitForSteps(work, attempt);
  if (isReplaced) return toCleanUp(step, result.report);
  // Without a plan the archive was refused, and there is nothing to go on from.
  await (state.error && !(await work.read('plan')) ? work.clear() : work.abortUploads()).catch((cause) => {
    logStep({ step: 'record-failure', error: { code: 'cleanup-failed', message: messageOf(cause) } }, job, invocation);
  });
  const { unsentEvent } = stored?.status.run.eventPending ? await announce(attempt, stored, result) : result;
  if (unsentEvent) throw unsentEvent;
  return { job, next: 'failed', error, redrives };
}

function isUnfinished(status: Status | undefined, job: Job): boolean {
  return status?.run.execution === job.execution && !status.complete;
}

/**
 * Fails the execution. This is a task, and not a Fail state, because a redrive begins at the state that failed: it
 * then takes the status back, and goes on from the scans and receipts that there are.
 */
export async function failOrResume(step: Step, state: State, context: ExecutionContext): Promise<StepReply> {
  const { job, attempt, settings } = step;
  const redrives = redriveCount(context);
  if (redrives <= (state.redrives ?? 0)) throw errorOf(state.error as Failure);
  const report = blankReport(attempt.source, attempt.destination, 'continued');
  const isOwn = (status: Status) => isUnfinished(status, job);
  const resumed = (status: Status) => statusWith(report, status, undefined);
  await step.work.clear('errors/');
  await forgetDeletedWrites(step);
  if (!settings.dryRun && !(await step.changeStatus(resumed, isOwn))) return endWithoutRun(step);
  return { job: { ...job, redrives }, next: 'scan' };
}

/** Has every shard run again, unless the files of those that finished are still there. */
async function forgetDeletedWrites(step: Step): Promise<void> {
  const { job, attempt, work } = step;
  const plan = await work.read<StoredPlan>('plan');
  if (!plan) return;
  const paths = new Set<string>();
  for (const number of await step.finishedShards()) {
    if (paths.size >= MAX_FILES_COUNTED) break;
    const { tasks } = await work.require<Shard>(shardName(plan, number));
    for (const { path, content, from, parts } of tasks) if ((content || from) && !parts) paths.add(path);
  }
  const files = Math.min(paths.size, MAX_FILES_COUNTED);
  if (files > 0 && (await stillHasFiles(files, job.startedAt, attempt))) return;
  await work.abortUploads();
  await work.clear('progress/');
  await work.clear('receipts/');
}

/** A failed Map does not say why its child failed, so the shard leaves a note. */
export async function noteShardFailure({ work }: Step, shard: number, failure: Failure, isFinal: boolean) {
  await work.write(`errors/${isFinal ? 'final' : 'transient'}-${shard}`, failure).catch(() => {});
}

/** For a shard that has used up its tries. One that was killed, for memory or time, could leave no note itself. */
export async function noteShardDeath(step: Step, state: State): Promise<State> {
  const { shard = 0 } = state;
  const error = caughtFailure(state, step.attempt.source, `shard ${shard}`);
  await noteShardFailure(step, shard, error, true);
  return { job: step.job, next: 'failed', error };
}

async function shardFailure(step: Step): Promise<Failure | undefined> {
  const done = await step.finishedShards();
  // They are listed by name, and so the final ones first.
  const note = (await step.work.list('errors/')).find(({ name }) => !done.has(Number(name.split('-')[1])));
  return note && step.work.read<Failure>(`errors/${note.name}`);
}

/** In words, for when no shard has left a note. */
async function whatFailed(step: Step, { shards = [], caught }: State): Promise<string> {
  if (caught?.Error !== 'States.ExceedToleratedFailureThreshold') return 'a step';
  const done = await step.finishedShards();
  const [first, second] = shards.filter((shard) => !done.has(shard));
  return first === undefined ? 'a shard' : `shard ${first}${second === undefined ? '' : ' or a later one'}`;
}

function caughtFailure({ caught = {} }: State, source: string, subject: string): Failure {
  const { Error: name = 'an unknown error', Cause: cause = '' } = caught;
  const text = String(ifPossible(() => JSON.parse(cause).errorMessage) ?? cause);
  // As `errorOf` wrote it.
  const [, code, message] = /^(?:UntarError: )?([a-z-]+): (.*)$/s.exec(text) ?? [];
  if (message && ERROR_CODES.includes(code as ErrorCode)) return { code: code as ErrorCode, message };
  const detail = printable([name, text].filter(Boolean).join(': ')).slice(0, MAX_TEXT_LENGTH);
  const problem = `${printable(source)}: ${subject} failed each time it was tried (${detail})`;
  return { code: 'aborted', message: Object.hasOwn(ADVICE, name) ? `${problem}. ${ADVICE[name]}` : problem };
}
