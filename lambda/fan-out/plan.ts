// The second step: every check, and the shards. Nothing is written to the destination before it has passed.
import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { abortError, UntarError } from '../../src/report/errors.ts';
import type { ArchiveMap } from '../../src/seek/archive-index.ts';
import { type Checkpoint, emptyCheckpoint } from '../../src/targets/s3/checkpoint.ts';
import { isCold } from '../../src/targets/s3/cold-storage.ts';
import { checkGivesFiles } from '../../src/targets/s3/prune.ts';
import { s3Target } from '../../src/targets/s3/target.ts';
import type { Target } from '../../src/targets/target.ts';
import type { StoredBlob } from '../run/working-objects.ts';
import { type Cut, ShardCutter } from './cut-shards.ts';
import { prune } from './prune.ts';
import { type Replayed, replay } from './replay.ts';
import { excerptOf, type Shard } from './shard-format.ts';
import type { Step } from './step.ts';
import { type PlannedWrite, WriteLog } from './write-log.ts';

export interface Plan {
  /** Names the folder of its shards. */
  id: string;
  /** For each stage, the number of the first shard after it. */
  stageEnds: number[];
  /** The run that the objects' marks name. */
  mark: string;
  /** The paths at which `overwrite: never` found something, each as a line of JSON. */
  taken: StoredBlob;
}

const SHARD_WRITES_AT_ONCE = 2;

export function shardName({ id }: Pick<Plan, 'id'>, number: number): string {
  return `blobs/${id}/${number}`;
}

export async function makePlan(step: Step): Promise<void> {
  if (await step.work.read('plan')) return;
  const { settings, attempt, job } = step;
  // For its refusal of a prune that would empty a whole bucket.
  s3Target(attempt.destination, settings, { signal: new AbortController().signal });
  const earlier = settings.dryRun ? undefined : (await step.readStatus())?.status.run.initialCheckpoint;
  // An earlier invocation may have written some of the files, which must be known as the run's own.
  const resume = { ...emptyCheckpoint(earlier?.run ?? job.run), horizon: earlier?.horizon };
  const log = new WriteLog();
  const taken: string[] = [];
  let isStored = false;

  const commit = async ({ tree, index, real }: Replayed) => {
    if (settings.prune) checkGivesFiles(tree, settings);
    await real.commit(tree, () => {});
    const shards = await storeShards(settings.dryRun ? [] : cutsOf(log, index, step), index, step);
    await step.work.create<Plan>('plan', {
      ...shards,
      mark: resume.run,
      taken: await step.work.writeBlob(linesOf(taken)),
    });
    isStored = true;
    throw new UntarError('aborted', 'stopped before the manifest, which waits for the finish');
  };
  const methods = (real: Target) => ({ ...(!settings.dryRun && log.methods), exists: noting(real, taken) });
  const beforeFirstWrite = (initial: Checkpoint) => keepInitialCheckpoint(initial, step);
  try {
    await replay(step, { methods, commit, resume, beforeFirstWrite });
  } catch (error) {
    if (isStored) return;
    if (!step.isOutOfTime(error)) throw error;
    const listing = settings.overwrite === 'always' ? '' : ', or set overwrite to always, which lists no objects';
    throw step.stuck(
      `one invocation is too short to check all its entries. Give the function a longer timeout${listing}`,
    );
  }
}

/**
 * Once the shards are done: prunes, and writes the manifest. `onAdvance` is told when some of the pruning is stored.
 * The report's duration is this call's.
 */
export async function commitPlan(step: Step, onAdvance: () => void) {
  const { settings, work } = step;
  const taken = new Set<string>();
  const blob = (await work.require<Plan>('plan')).taken;
  for await (const line of createInterface(Readable.from(work.readBlobs([blob])))) taken.add(JSON.parse(line));
  let pruned: number | undefined;
  const commit = async (replayed: Replayed) => {
    if (settings.prune) pruned = await prune(step, replayed, onAdvance);
    if (!settings.dryRun) await step.lease.fence();
  };
  const { report, index } = await replay(step, { methods: () => ({ exists: (path) => taken.has(path) }), commit });
  return { report: { ...report, ...(pruned !== undefined && { pruned }) }, index };
}

function noting(real: Target, taken: string[]): Target['exists'] {
  return (path) => {
    const note = (isTaken: boolean) => {
      if (isTaken) taken.push(path);
      return isTaken;
    };
    const answer = real.exists(path);
    return typeof answer === 'boolean' ? note(answer) : answer.then(note);
  };
}

function* linesOf(paths: string[]): Generator<Buffer> {
  for (const path of paths) yield Buffer.from(`${JSON.stringify(path)}\n`);
}

/** Without it, the run that follows a failure would find this one's files in its way. */
async function keepInitialCheckpoint(initial: Checkpoint, step: Step): Promise<void> {
  if (step.settings.overwrite === 'always' || step.settings.dryRun) return;
  await step.changeStatus((status) => {
    return { ...status, run: { ...status.run, initialCheckpoint: status.run.initialCheckpoint ?? initial } };
  });
}

/** Files, then links, which copy them. In an archival class those files can be moved there only afterwards. */
function* cutsOf(log: WriteLog, map: ArchiveMap, { job, settings }: Step): Generator<Cut> {
  const cutter = new ShardCutter(map, job.shardSize);
  const { uploads, copies, removals } = log.settle();
  const moves: PlannedWrite[] = [];
  function* files() {
    for (const write of uploads) {
      if (write.isCopied && isCold(settings)) moves.push({ ...write, content: undefined, from: write.path });
      yield write;
    }
    yield* removals;
  }
  yield* cutter.cut(files());
  yield* cutter.cut(copies);
  yield* cutter.cut(moves);
}

async function storeShards(cuts: Iterable<Cut>, map: ArchiveMap, { work, signal }: Step) {
  const plan = { id: randomUUID(), stageEnds: [] as number[] };
  const writes: Promise<void>[] = [];
  let count = 0;
  for (const tasks of cuts) {
    if (signal.aborted) throw abortError(signal);
    if (tasks === 'end') {
      plan.stageEnds.push(count);
      continue;
    }
    const write = work.write(shardName(plan, count++), { tasks, map: excerptOf(map, tasks) } satisfies Shard);
    // It is awaited below, and must not count as unhandled until then.
    write.catch(() => {});
    if (writes.push(write) >= SHARD_WRITES_AT_ONCE) await writes.shift();
  }
  await Promise.all(writes);
  return plan;
}
