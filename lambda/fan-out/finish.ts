// The last two steps: one prunes and writes the manifest, the index and the status, and one deletes the working objects.
import { type ArchiveReport, type Report, reportOf } from '../../src/report/report.ts';
import { fitted } from '../events/completion.ts';
import { type RequestResult, skipped } from '../events/request.ts';
import { announce } from '../run/announce.ts';
import { eventBus } from '../run/config.ts';
import { logResult } from '../run/log.ts';
import { reportIn, type Status, statusFrom } from '../status/status.ts';
import type { State, Step, StepReply } from './step.ts';
import { writeOutputs } from './write-outputs.ts';

/** It shares a state's 256 KiB with the job. */
const MAX_OUTPUT_BYTES = 140_000;

export async function finish(step: Step): Promise<StepReply> {
  const { job, settings } = step;
  let hasAdvanced = false;
  let report: ArchiveReport;
  try {
    report = await writeOutputs(step, () => {
      hasAdvanced = true;
    });
  } catch (error) {
    if (!step.isOutOfTime(error)) throw error;
    if (hasAdvanced) return { job, next: 'finish' };
    throw step.stuck('one invocation is too short to finish it. Give the function a longer timeout');
  }
  if (settings.dryRun) return conclude(step, { report });

  const stored = await step.changeStatus((status) => statusWith(report, status, eventBus() ? true : undefined));
  return stored ? conclude(step, await announce(step.attempt, stored, { report })) : endWithoutRun(step);
}

/** For a step that finds its run over: finished by a step that then died, or replaced by another. */
export async function endWithoutRun(step: Step): Promise<StepReply> {
  const { attempt, job } = step;
  const stored = await step.readStatus();
  if (!stored?.status.complete || stored.status.run.execution !== job.execution) {
    // Its working objects are the new run's to delete, which must first wait for the leases among them.
    const result = skipped(attempt.source, 'replaced', attempt.destination);
    logResult(attempt.request, result, attempt.invocation);
    return outputOf(result.report);
  }
  const report = reportIn(stored.status);
  const { unsentEvent } = stored.status.run.eventPending ? await announce(attempt, stored, { report }) : {};
  if (unsentEvent) throw unsentEvent;
  return toCleanUp(step, report);
}

/** Logs the archive's one line with its metrics. */
async function conclude(step: Step, result: RequestResult): Promise<StepReply> {
  logResult(step.attempt.request, result, step.attempt.invocation);
  if (result.unsentEvent) throw result.unsentEvent;
  return toCleanUp(step, result.report);
}

export function toCleanUp({ job }: Step, report: ArchiveReport): State {
  return { job, next: 'clean-up', report: outputOf(report).report };
}

/** A step of its own, so that the finish can run again until it has replied. The lifecycle rules take what stays. */
export async function cleanUp({ work }: Step, { report = reportOf([]) }: State): Promise<StepReply> {
  await work.abortUploads().catch(() => {});
  await work.clear().catch(() => {});
  return { next: 'done', report };
}

export function outputOf(report: ArchiveReport): { next: 'done'; report: Report } {
  const { version: _, ...cut } = fitted({ version: 1, ...report }, MAX_OUTPUT_BYTES);
  return { next: 'done', report: reportOf([cut]) };
}

/** The same run's status, with another report. */
export function statusWith(report: ArchiveReport, { object, run }: Status, eventPending: true | undefined): Status {
  const initialCheckpoint = report.status === 'extracted' ? undefined : run.initialCheckpoint;
  return statusFrom(report, object, { ...run, initialCheckpoint, eventPending });
}
