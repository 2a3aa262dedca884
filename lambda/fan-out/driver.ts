// The function's side of lambda/state-machine.asl.json. Step Functions distributes, retries and waits. A step throws
// to be retried, and replies `failed` where that would be no use.
import { invalidOption, UntarError } from '../../src/report/errors.ts';
import type { Invocation } from '../aws/invocation.ts';
import { throwIfStale } from '../run/locate.ts';
import { logStep } from '../run/log.ts';
import { errorOf, failOrResume, failureOf, noteShardDeath, noteShardFailure, recordFailure } from './failure.ts';
import { cleanUp, endWithoutRun, finish } from './finish.ts';
import { makePlan, type StoredPlan } from './plan.ts';
import { scanStep } from './scan.ts';
import { runShard } from './shard.ts';
import { isRefusal, refuseOrRestart, start } from './start.ts';
import { type ExecutionContext, type State, Step, type StepReply } from './step.ts';

interface StepEvent {
  step: string;
  state: State;
  context?: ExecutionContext | null;
}

/** The steps that need the run to be still this execution's. */
const WORK: Record<string, (step: Step, state: State) => Promise<StepReply>> = {
  scan: scanStep,
  plan: (step, state) => makePlan(step).then(() => collect(step, state)),
  shard: runShard,
  collect,
  finish,
};

/** Their numbers, and their results, must fit in a state's 256 KiB. */
const MAX_SHARDS_PER_ROUND = 5000;
const MAX_SETBACKS = 5;

export function isStepEvent(event: unknown): event is StepEvent {
  return typeof (event as StepEvent | null)?.step === 'string' && 'state' in (event as object);
}

export async function handleStep(event: StepEvent, invocation: Invocation): Promise<StepReply> {
  const { step: name, state } = event;
  const context = event.context ?? {};
  if (name === 'start') return start(state, context, invocation);
  if (name === 'fail' && isRefusal(state)) return refuseOrRestart(state, context);
  if (!state?.job?.workPrefix) throw invalidOption('this payload is not one that the state machine sends');
  const step = new Step(state.job, invocation);
  try {
    if (name === 'record-failure') return await recordFailure(step, state, context);
    if (name === 'shard-died') return await noteShardDeath(step, state);
    if (name === 'clean-up') return await cleanUp(step, state);
    if (name === 'fail') return await failOrResume(step, state, context);
    return await runWork(name, step, state);
  } finally {
    await step.lease.release();
  }
}

async function runWork(name: string, step: Step, state: State): Promise<StepReply> {
  const { job, attempt, lease } = step;
  const isShard = name === 'shard';
  const log = (outcome: object) => logStep({ step: name, shard: state.shard, ...outcome }, job, attempt.invocation);
  try {
    const run = Object.hasOwn(WORK, name) ? WORK[name] : undefined;
    if (!run) throw invalidOption('the state machine has a step that this function does not know');
    await lease.take(isShard || name === 'finish');
    // A shard need not ask: it reads under the archive's ETag, which fails if that has changed.
    if (!isShard) await throwIfStale(attempt);
    const reply = await run(step, state);
    if (!('report' in reply)) log({ next: reply.next });
    return reply;
  } catch (error) {
    // A step that ran twice may have failed only because the other has finished, and deleted what it needs.
    if (!step.settings.dryRun && !lease.isRevoked) await lease.fence().catch(() => {});
    if (lease.isRevoked) return isShard ? { job, next: 'done' } : endWithoutRun(step);
    if (!(error instanceof UntarError)) throw error;
    const failure = failureOf(error, attempt.source);
    log({ error: failure, isRetried: error.transient });
    if (isShard) await noteShardFailure(step, state.shard ?? 0, failure, !error.transient);
    if (error.transient) throw errorOf(failure);
    return { job, next: 'failed', error: failure };
  }
}

/** Between two rounds of shards: reads the receipts, and says what is next. A shard without one runs again. */
async function collect(step: Step, before: State): Promise<State> {
  const { job, work, attempt } = step;
  const { stageEnds } = await work.require<StoredPlan>('plan');
  const done = await step.finishedShards();
  const missing = [...Array(stageEnds.at(-1) ?? 0).keys()].filter((shard) => !done.has(shard));
  const [first] = missing;
  if (first === undefined) return { job, next: 'finish' };

  // Back to an earlier stage: a shard has taken back the receipts for parts whose upload was given up.
  const setbacks = (before.setbacks ?? 0) + (first < (before.shards?.[0] ?? -1) ? 1 : 0);
  if (setbacks > MAX_SETBACKS) {
    throw new UntarError('destination-failed', 'its multipart uploads keep being aborted from elsewhere');
  }
  const stageEnd = stageEnds.find((end) => end > first) ?? 0;
  const shards = missing.filter((shard) => shard < stageEnd).slice(0, MAX_SHARDS_PER_ROUND);
  return { job, next: 'shards', shards, concurrency: attempt.config.shardConcurrency, setbacks };
}
