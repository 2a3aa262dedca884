// What all steps share: the execution's state, and what a step is given to work with.
import { type ErrorCode, UntarError } from '../../src/report/errors.ts';
import type { Report } from '../../src/report/report.ts';
import type { RetryOptions } from '../../src/s3/request.ts';
import { s3Source } from '../../src/sources/s3.ts';
import type { ByteSource, RangeReader } from '../../src/sources/source.ts';
import type { Invocation } from '../aws/invocation.ts';
import { fromContinuation } from '../events/parse.ts';
import { type Attempt, attemptOf, connectionsOf, objectOf } from '../run/attempt.ts';
import { configOf } from '../run/config.ts';
import { faultLog } from '../run/fault-log.ts';
import type { Job } from '../run/job.ts';
import { isRunning, StepLease } from '../run/step-lease.ts';
import { WorkingObjects } from '../run/working-objects.ts';
import { readStatus, type Status, type StoredStatus, writeStatus } from '../status/status.ts';

/** As a report has it: the message begins with the source. */
export interface Failure {
  code: ErrorCode;
  message: string;
  path?: string | undefined;
}

/** The execution's state. Each step is given one, and replies with the next. */
export interface State {
  job: Job;
  next: 'scan' | 'plan' | 'shards' | 'shard' | 'finish' | 'clean-up' | 'failed' | 'done';
  /** The numbers of the shards to run. */
  shards?: number[];
  /** How many of them run at once. */
  concurrency?: number;
  /** How often the receipts have sent the execution back to shards that it had run. */
  setbacks?: number;
  /** In a child execution: its shard, and whether the store has refused to copy from the archive. */
  shard?: number;
  cannotCopy?: boolean;
  report?: Report;
  error?: Failure;
  /** What Step Functions caught. */
  caught?: { Error?: string; Cause?: string };
  /** How often the execution had been redriven when it failed. Any further redrive resumes it. */
  redrives?: number;
}

/** The state of an execution that was started by hand, while it has no job. */
export type StartState = { next: 'start'; input: unknown } | { next: 'refused'; error: Failure; redrives: number };

/** `report` is the execution's output. */
export type StepReply = State | StartState | { next: 'done'; report: Report };

/** What is read of the context object of Step Functions. A local engine may give none of it. */
export interface ExecutionContext {
  Execution?: { Id?: string; Input?: unknown; RedriveCount?: number };
}

export function redriveCount(context: ExecutionContext): number {
  return context.Execution?.RedriveCount ?? 0;
}

export class Step {
  readonly job: Job;
  readonly attempt: Attempt;
  readonly work: WorkingObjects;
  readonly lease: StepLease;
  /** Fires when the step's time is nearly up, or its lease is lost or released. */
  readonly signal: AbortSignal;
  readonly retryOptions: RetryOptions;
  readonly source: ByteSource;

  readonly #faults: () => string | undefined;

  constructor(job: Job, invocation: Invocation) {
    const request = fromContinuation(job);
    const archive = { bucket: request.bucket, key: request.keys[0], upload: job.object, size: job.size };
    const { retryOptions, summary, mayExplainTimeout } = faultLog(invocation);
    this.job = job;
    this.attempt = attemptOf(request, configOf(request), archive, invocation);
    this.work = new WorkingObjects(this.attempt, job.workPrefix);
    this.lease = new StepLease(this.attempt, job, this.work);
    this.signal = AbortSignal.any([invocation.windDown, this.lease.lost]);
    this.retryOptions = retryOptions;
    this.source = s3Source(objectOf(this.attempt), retryOptions);
    this.#faults = () => (mayExplainTimeout() ? summary() : undefined);
  }

  get settings() {
    return this.attempt.config.settings;
  }

  /** Whether `error` only says that the step's time has run out. */
  isOutOfTime(error: unknown): boolean {
    const isAbort = error instanceof UntarError && error.code === 'aborted';
    return isAbort && this.attempt.invocation.windDown.aborted && !this.lease.lost.aborted;
  }

  /** The error of a step whose time ran out before it got anything done. It is final unless faults may be the cause. */
  stuck(problem: string): UntarError {
    const faults = this.#faults();
    if (!faults) return new UntarError('limit-exceeded', problem);
    const message = `the function's time ran out after ${faults}. If those were not the cause, ${problem}`;
    return new UntarError('aborted', message, { transient: true });
  }

  async openArchive(): Promise<RangeReader> {
    if (this.job.size === 0) return { size: 0, read: async function* () {} };
    const ranges = await this.source.openRanges?.(this.signal, { connections: connectionsOf(this.attempt) });
    if (ranges) return ranges;
    const problem = 'the store does not serve ranges of it, which the state machine needs';
    throw new UntarError('source-failed', `${problem}. Unset UNTAR_STATE_MACHINE`);
  }

  async finishedShards(): Promise<Set<number>> {
    return new Set((await this.work.list('receipts/')).map(({ name }) => Number(name)));
  }

  readStatus(): Promise<StoredStatus | undefined> {
    return readStatus(this.attempt.statusObject, this.attempt.invocation.lastMoment);
  }

  /** Changes the status, provided that `holds` is true of it. Gives undefined if not. */
  async changeStatus(
    change: (status: Status) => Status,
    holds = (status: Status) => isRunning(status, this.job),
  ): Promise<StoredStatus | undefined> {
    const { statusObject, invocation } = this.attempt;
    let written: string | undefined;
    for (let stored = await this.readStatus(); stored; stored = await this.readStatus()) {
      // The conflict was with this very write, whose first answer was lost.
      if (JSON.stringify(stored.status) === written) return stored;
      if (!holds(stored.status)) break;
      const status = change(stored.status);
      const etag = await writeStatus(statusObject, status, stored.etag, invocation.lastMoment);
      if (etag) return { status, etag };
      written = JSON.stringify(status);
    }
    return undefined;
  }
}
