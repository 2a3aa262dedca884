// The writes that follow the shards: prune, the manifest and the index.
import { StringDecoder } from 'node:string_decoder';
import { Column, PathNumbers } from '../../src/check/name-table.ts';
import { locateArchives } from '../../src/extract/locations.ts';
import type { Plan } from '../../src/extract/plan.ts';
import { openFile } from '../../src/output/open.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import type { ArchiveIndex } from '../../src/seek/archive-index.ts';
import { entryPointWarning } from '../../src/seek/index-writer.ts';
import type { Prefix } from '../../src/targets/s3/index.ts';
import { nestedPrefixes } from '../run/nested-prefixes.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import { planFromIndex, type StoredPlan } from './plan.ts';
import { scannedIndex } from './scan.ts';
import type { Step } from './step.ts';

/** The working object `prune`. */
interface PruneProgress {
  /** Counts `keys` too, which may not have been deleted yet. */
  pruned: number;
  keys: string[];
  /** The listing's next page. */
  next?: string | undefined;
  isListed: boolean;
}

/** Gives the archive's report. `onAdvance` is told when some of the work is stored, so that a later call skips it. */
export async function writeOutputs(step: Step, onAdvance: () => void): Promise<ArchiveReport> {
  const { job, settings } = step;
  // The first plan's answers, since the shards have changed the destination.
  const { plan, index } = await planFromIndex(step, { existed: await existedAtPlanning(step) });
  const pruned = settings.prune ? await prune(step, plan, onAdvance) : undefined;
  if (!settings.dryRun) await step.lease.fence();
  await plan.commit();
  const { report } = plan;
  if (settings.writeIndex) await writeIndex(step, index, report);
  return { ...report, ...(pruned !== undefined && { pruned }), durationMs: Date.now() - Date.parse(job.startedAt) };
}

async function existedAtPlanning({ work }: Step): Promise<(path: string) => boolean> {
  const { taken } = await work.require<StoredPlan>('plan');
  const [paths, isTaken] = [new PathNumbers(), new Column(Uint8Array)];
  // Not readline, which also ends a line at U+2028, and a path may hold that.
  const decoder = new StringDecoder();
  let rest = '';
  for await (const chunk of work.readBlobs([taken])) {
    const lines = (rest + decoder.write(chunk)).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) isTaken.set(paths.add(JSON.parse(line)), 1);
  }
  return (path) => isTaken.get(paths.find(path)) === 1;
}

/**
 * Gives how many objects were deleted, or would be in a dry run. It may take many invocations. Each page's keys are
 * noted before they are deleted, so that the count is exact wherever a step is killed.
 */
async function prune(step: Step, { tree, destination }: Plan<Prefix>, onAdvance: () => void): Promise<number> {
  const { job, work, attempt, settings, lease } = step;
  const remove = async (keys: string[]) => {
    if (settings.dryRun || keys.length === 0) return;
    await lease.fence();
    await destination.deleteKeys(keys);
  };

  let { value: progress, etag } = (await work.readVersion<PruneProgress>('prune')) ?? {};
  await remove(progress?.keys ?? []);
  if (progress?.isListed) return progress.pruned;

  const kept = await nestedPrefixes(attempt, step.retryOptions);
  if (attempt.statusObject.bucket === destination.bucket) kept.push(job.workPrefix);
  let pruned = progress?.pruned ?? job.pruned;
  for await (const page of destination.staleKeys(tree, kept, progress?.next)) {
    pruned += page.keys.length;
    progress = { ...page, pruned, isListed: !page.next };
    etag = await work.replace('prune', progress, etag);
    if (!etag) throw new UntarError('aborted', 'stopped: another invocation is pruning it', { transient: true });
    onAdvance();
    await remove(page.keys);
  }
  return pruned;
}

async function writeIndex(step: Step, index: ArchiveIndex, report: ArchiveReport): Promise<void> {
  const { source, settings, signal } = step;
  const location = locateArchives([source], settings)[0]?.writeIndex as string;
  const file = openFile('index', location, { settings, signal, hooks: { metadata: ownOutputMetadata } });
  await file.append(await scannedIndex(step));
  await file.finish();
  const warning = entryPointWarning(index);
  if (warning) report.warnings.push(warning);
}
