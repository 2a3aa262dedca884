// How an execution fails, and how it goes on when it is redriven.
import { ERROR_CODES } from '../../src/report/codes.ts';
import { type ErrorCode, messageOf, type UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import { printable } from '../../src/report/text.ts';
import { type RequestResult, skipped } from '../events/request.ts';
import { announce } from '../run/announce.ts';
import { eventBus } from '../run/config.ts';
import type { Job } from '../run/job.ts';
import { whyStale } from '../run/locate.ts';
import { logResult, logStep } from '../run/log.ts';
import { waitForSteps } from '../run/step-lease.ts';
import type { Status } from '../status/status.ts';
import { afterTheRun, statusWith, toCleanUp } from './finish.ts';
import { ArchiveFailure } from './replay.ts';
import type { ExecutionContext, Failure, State, Step, StepReply } from './step.ts';

/** An entry's name may be far longer than a state has room for. */
const MAX_TEXT_LENGTH = 8192;

export function failureOf(error: UntarError, source: string): Failure {
  const message = error instanceof ArchiveFailure ? error.message : `${printable(source)}: ${error.message}`;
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
  const error = state.error ?? (await shardFailure(step)) ?? caughtFailure(state, source);
  const durationMs = Date.now() - Date.parse(job.startedAt);
  const report: ArchiveReport = { ...blankReport(source, destination, 'failed'), durationMs, error };
  // The newer upload's run completes the prefix. After a deletion nothing will.
  const isReplaced = (await whyStale(attempt).catch(() => undefined)) === 'replaced';
  const result: RequestResult = isReplaced ? skipped(source, 'replaced', destination) : { report };

  const eventPending = eventBus() && !isReplaced ? true : undefined;
  const recorded = settings.dryRun
    ? undefined
    : await step.changeStatus((status) => statusWith(report, status, eventPending));
  const stored = recorded ?? (settings.dryRun ? undefined : await step.readStatus());
  if (!settings.dryRun && !isUnfinished(stored?.status, job)) return afterTheRun(step);
  if (recorded || settings.dryRun) logResult(request, result, invocation);

  await waitForSteps(work, attempt);
  if (isReplaced) return toCleanUp(step, result.report);
  // Without a plan the archive was refused, and there is nothing to go on from.
  await (state.error && !(await work.read('plan')) ? work.clear() : work.abortUploads()).catch((cause) => {
    logStep({ step: 'record-failure', error: { code: 'cleanup-failed', message: messageOf(cause) } }, job, invocation);
  });
  const { unsentEvent } = stored?.status.run.eventPending ? await announce(attempt, stored, result) : result;
  if (unsentEvent) throw unsentEvent;
  return { job, next: 'failed', error, redrives: context.Execution?.RedriveCount ?? 0 };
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
  if ((context.Execution?.RedriveCount ?? 0) <= (state.redrives ?? 0)) throw errorOf(state.error as Failure);
  const report = blankReport(attempt.source, attempt.destination, 'continued');
  const isOwn = (status: Status) => isUnfinished(status, job);
  const resumed = (status: Status) => statusWith(report, status, undefined);
  await step.work.clear('errors/');
  if (!settings.dryRun && !(await step.changeStatus(resumed, isOwn))) return afterTheRun(step);
  return { job, next: 'scan' };
}

/** A failed Map does not say why its child failed, so the shard leaves a note. */
export async function noteShardFailure({ work }: Step, shard: number, failure: Failure, isFinal: boolean) {
  await work.write(`errors/${isFinal ? 'final' : 'transient'}-${shard}`, failure).catch(() => {});
}

async function shardFailure({ work }: Step): Promise<Failure | undefined> {
  const done = new Set((await work.list('receipts/')).map(({ name }) => name));
  // They are listed by name, and so the final ones first.
  const note = (await work.list('errors/')).find(({ name }) => !done.has(name.split('-')[1] ?? ''));
  return note && work.read<Failure>(`errors/${note.name}`);
}

function caughtFailure({ caught = {} }: State, source: string): Failure {
  const { Error: name = 'an unknown error', Cause: cause = '' } = caught;
  let text = cause;
  try {
    text = String(JSON.parse(cause).errorMessage ?? cause);
  } catch {}
  const [, code, message] = /^(?:UntarError: )?([a-z-]+): (.*)$/s.exec(text) ?? [];
  if (message && ERROR_CODES.includes(code as ErrorCode)) return { code: code as ErrorCode, message };
  const advice = /OutOfMemory|signal: killed|heap|ExitError/i.test(`${name} ${cause}`)
    ? '. Give the function more memory'
    : '';
  const detail = printable([name, text].filter(Boolean).join(': ')).slice(0, MAX_TEXT_LENGTH);
  return {
    code: 'aborted',
    message: `${printable(source)}: a step failed each time it was tried (${detail})${advice}`,
  };
}
