// An execution's first state. Its input is a job from the function, or any payload that names one archive.
import { randomUUID } from 'node:crypto';
import { invalidOption, UntarError } from '../../src/report/errors.ts';
import type { Invocation } from '../aws/invocation.ts';
import { requestsOf } from '../events/parse.ts';
import { continued, type RequestResult } from '../events/request.ts';
import { acquireLease } from '../run/acquire-lease.ts';
import type { Attempt } from '../run/attempt.ts';
import { releaseTo } from '../run/hand-over.ts';
import { handleRequest } from '../run/handle-request.ts';
import { dryRunJob, type Job, jobOf } from '../run/job.ts';
import { logRejection, logResult } from '../run/log.ts';
import { Lease } from '../status/lease.ts';
import { readStatus } from '../status/status.ts';
import { errorOf } from './failure.ts';
import { outputOf } from './finish.ts';
import { type ExecutionContext, redriveCount, type StartState, type StepReply } from './step.ts';

type Refusal = Extract<StartState, { next: 'refused' }>;

export async function start(state: unknown, context: ExecutionContext, invocation: Invocation): Promise<StepReply> {
  const given = (state ?? {}) as { job?: Job; next?: string; input?: unknown };
  let { job } = given;
  if (job) return { job, next: 'scan' };
  const input = given.next === 'start' ? given.input : state;
  const redrives = redriveCount(context);
  const execution = context.Execution?.Id ?? randomUUID();
  try {
    const [request, second] = requestsOf(input);
    if (!request || second) throw invalidOption('the input of an execution must name one archive');
    const result = await handleRequest(request, invocation, async (attempt) => {
      const taken = await takeRun(attempt, execution);
      if ('report' in taken) return taken;
      job = taken;
      return continued(attempt);
    });
    logResult(request, result, invocation);
    if (job) return { job, next: 'scan' };
    const { error } = result.report;
    if (error && result.retry) throw errorOf(error);
    return error ? { next: 'refused', error, redrives } : outputOf(result.report);
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    logRejection(error, invocation);
    return { next: 'refused', error: { code: error.code, message: error.message }, redrives };
  }
}

export function isRefusal(state: unknown): state is Refusal {
  return (state as Refusal | null)?.next === 'refused';
}

/** Fails an execution whose input was refused, as when its source is denied. After a redrive it tries the input again. */
export function refuseOrRestart({ error, redrives = 0 }: Refusal, context: ExecutionContext): StartState {
  if (redriveCount(context) > redrives) return { next: 'start', input: context.Execution?.Input };
  throw Object.assign(new Error(error.message), { name: error.code });
}

async function takeRun(attempt: Attempt, execution: string): Promise<Job | RequestResult> {
  if (attempt.config.settings.dryRun) return dryRunJob(execution, randomUUID(), attempt);
  // This state may have run before, and died before it could reply.
  const { status } = (await readStatus(attempt.statusObject, attempt.invocation.lastMoment)) ?? {};
  if (status?.run.execution === execution && status.status === 'continued') {
    return { ...(await jobOf(attempt, status.run)), object: status.object };
  }
  const lease = await acquireLease(attempt);
  return lease instanceof Lease ? releaseTo(execution, attempt, lease) : lease;
}
