// The second step: every check, and the shards. Nothing is written to the destination before it has passed.
import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { locateArchives } from '../../src/extract/locations.ts';
import { type PlanOptions, planArchive } from '../../src/extract/plan.ts';
import type { WriteLog } from '../../src/extract/write-log.ts';
import { isPinned } from '../../src/options/options.ts';
import { objectsReadFor } from '../../src/output/output-files.ts';
import { abortError } from '../../src/report/errors.ts';
import { type ArchiveMap, loadIndex } from '../../src/seek/archive-index.ts';
import { indexedSource } from '../../src/seek/indexed-archive.ts';
import { select } from '../../src/seek/selection.ts';
import type { PlannedWrite } from '../../src/targets/planned-write.ts';
import { type Checkpoint, emptyCheckpoint, isCold, Prefix } from '../../src/targets/s3/index.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import type { StoredBlob } from '../run/working-objects.ts';
import { type Cut, ShardCutter } from './cut-shards.ts';
import { scannedIndex } from './scan.ts';
import { excerptOf, type Shard } from './shard-format.ts';
import type { Step } from './step.ts';

/** The working object `plan`. */
export interface StoredPlan {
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

export function shardName({ id }: Pick<StoredPlan, 'id'>, number: number): string {
  return `blobs/${id}/${number}`;
}

export async function makePlan(step: Step): Promise<void> {
  if (await step.work.read('plan')) return;
  try {
    await step.work.create('plan', await planShards(step));
  } catch (error) {
    if (!step.isOutOfTime(error)) throw error;
    const listing = step.settings.overwrite === 'always' ? '' : ', or set overwrite to always, which lists no objects';
    throw step.stuck(
      `one invocation is too short to check all its entries. Give the function a longer timeout${listing}`,
    );
  }
}

async function planShards(step: Step): Promise<StoredPlan> {
  const { settings, job, work } = step;
  // An earlier invocation may have written some of the files, which must be known as the run's own.
  const earlier = settings.dryRun ? undefined : (await step.readStatus())?.status.run.initialCheckpoint;
  const mark = earlier?.run ?? job.run;
  const { plan, index } = await planFromIndex(step, { cutoff: earlier?.horizon });

  const { existing } = plan.destination;
  await keepInitialCheckpoint({ ...emptyCheckpoint(mark), horizon: existing.cutoff }, step);
  await existing.waitForCutoff();
  const shards = await storeShards(settings.dryRun ? [] : cutsOf(plan.writes, index, step), index, step);
  return { ...shards, mark, taken: await work.writeBlob(plan.taken.bytes()) };
}

interface Earlier extends Pick<PlanOptions<Prefix>, 'existed'> {
  /** Objects older than this were there before the run. */
  cutoff?: number | undefined;
}

/**
 * The engine's plan, from the index that the scan stored. Throws if the archive is refused. The finish makes it again
 * for the report, the manifest and the tree to prune by, which are too large to pass on.
 */
export async function planFromIndex(step: Step, { existed, cutoff }: Earlier) {
  const { settings, signal, attempt, retryOptions } = step;
  const index = await loadIndex((await scannedIndex(step)).bytes, { settings, signal, archiveSize: step.job.size });
  const selects = settings.index && (settings.include || settings.exclude);
  const selection = selects ? await select(index, settings, signal) : undefined;
  const access = { reads: 'on-demand', ranges: await step.openArchive(), selection, isTrusted: true } as const;

  const ownObjects = [...locateArchives([step.source], settings).flatMap(objectsReadFor), attempt.statusObject];
  const hooks = { metadata: ownOutputMetadata, hasPassedChecks: existed !== undefined || step.job.hasPassedChecks };
  // The scan has already verified the index that the options name, and the checksum.
  const run = { settings: { ...settings, index: undefined, checksum: undefined }, signal, hooks };
  const plan = await planArchive(indexedSource(step.source, index, access), run, {
    existed,
    openDestination: (location, outputs) =>
      new Prefix(location, settings, {
        ...retryOptions,
        signal,
        cutoff,
        protectedObjects: [...outputs, ...ownObjects],
      }),
  });
  // A single invocation would read only the selected ranges and report no digest, so neither does this.
  if (selects && !isPinned(settings)) delete plan.report.sha256;
  return { plan, index };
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
  function* shards() {
    let count = 0;
    for (const tasks of cuts) {
      if (signal.aborted) throw abortError(signal);
      if (tasks === 'end') plan.stageEnds.push(count);
      else yield { name: shardName(plan, count++), shard: { tasks, map: excerptOf(map, tasks) } satisfies Shard };
    }
  }
  const store = ({ name, shard }: { name: string; shard: Shard }) => work.write(name, shard);
  await Readable.from(shards()).forEach(store, { concurrency: SHARD_WRITES_AT_ONCE });
  return plan;
}
