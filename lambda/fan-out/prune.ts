// Prunes over as many invocations as it takes. Each page's keys are noted before they are deleted, so that the count
// is exact wherever a step is killed.
import { parseS3 } from '../../src/options/location.ts';
import { abortError, UntarError } from '../../src/report/errors.ts';
import { BucketClient } from '../../src/targets/s3/bucket-client.ts';
import { deleteKeys, keeper, staleKeys } from '../../src/targets/s3/prune.ts';
import { nestedPrefixes } from '../run/nested-prefixes.ts';
import type { Replayed } from './replay.ts';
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
export async function prune(step: Step, { tree, protectedObjects }: Replayed, onAdvance: () => void): Promise<number> {
  const { job, work, attempt, settings, signal, lease } = step;
  const { bucket, key: prefix } = parseS3(attempt.destination);
  const client = new BucketClient(bucket, settings, step.retryOptions);
  signal.addEventListener('abort', () => client.stop(abortError(signal)));
  const remove = async (keys: string[]) => {
    if (settings.dryRun || keys.length === 0) return;
    await lease.fence();
    await deleteKeys(client, prefix, keys);
  };

  let { value: progress, etag } = (await work.readVersion<PruneProgress>('prune')) ?? {};
  await remove(progress?.keys ?? []);
  if (progress?.isListed) return progress.pruned;

  const keys = new Set(protectedObjects.filter((object) => object.bucket === bucket).map(({ key }) => key));
  const prefixes = new Set(await nestedPrefixes(attempt, step.retryOptions));
  if (attempt.statusObject.bucket === bucket) prefixes.add(job.workPrefix);
  let pruned = progress?.pruned ?? job.pruned;
  for await (const page of staleKeys(client, prefix, keeper(prefix, tree, { keys, prefixes }), progress?.next)) {
    pruned += page.keys.length;
    progress = { ...page, pruned, isListed: !page.next };
    etag = await work.replace('prune', progress, etag);
    if (!etag) throw new UntarError('aborted', 'stopped: another invocation is pruning it', { transient: true });
    onAdvance();
    await remove(page.keys);
  }
  return pruned;
}
