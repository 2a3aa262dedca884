// Prunes over as many invocations as it takes. Each page's keys are noted before they are deleted, so that the count
// is exact wherever a step is killed.
import type { Plan } from '../../src/extract/plan.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { Prefix } from '../../src/targets/s3/index.ts';
import { nestedPrefixes } from '../run/nested-prefixes.ts';
import type { Step } from './step.ts';

interface PruneProgress {
  /** With `keys`, which may still be there. */
  pruned: number;
  keys: string[];
  /** The listing's next page. */
  next?: string | undefined;
  isListed: boolean;
}

/** Gives how many objects were deleted, or would be in a dry run. `onAdvance` is told when some of it is stored. */
export async function prune(step: Step, { tree, destination }: Plan<Prefix>, onAdvance: () => void): Promise<number> {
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
