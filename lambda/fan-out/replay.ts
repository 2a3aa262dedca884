// The engine's plan of the archive, from the index that the scan stored. The plan step cuts its writes into shards. The
// finish makes it again for the report, the manifest and the tree to prune by, which are too large to pass on.
import { locateArchives, objectsReadFor } from '../../src/extract/locations.ts';
import { type PlanOptions, planArchive } from '../../src/extract/plan.ts';
import { isPinned } from '../../src/options/options.ts';
import { loadIndex } from '../../src/seek/archive-index.ts';
import { indexedSource } from '../../src/seek/indexed-archive.ts';
import { select } from '../../src/seek/selection.ts';
import { Prefix } from '../../src/targets/s3/index.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import { scannedIndex } from './scan.ts';
import type { Step } from './step.ts';

interface Earlier extends Pick<PlanOptions<Prefix>, 'existed'> {
  /** Objects older than this were there before the run. */
  cutoff?: number | undefined;
}

/** Throws if the archive is refused. */
export async function planFromIndex(step: Step, { existed, cutoff }: Earlier) {
  const { settings, signal, attempt, retryOptions } = step;
  const index = await loadIndex((await scannedIndex(step)).bytes, { settings, signal, archiveSize: step.job.size });
  const selects = settings.index && (settings.include || settings.exclude);
  const selection = selects ? await select(index, settings, signal) : undefined;
  const access = { reads: 'on-demand', ranges: await step.openArchive(), selection, isTrusted: true } as const;

  const ownObjects = [...locateArchives([step.source], settings).flatMap(objectsReadFor), attempt.statusObject];
  const hooks = { metadata: ownOutputMetadata, hasPassedChecks: existed !== undefined || step.job.hasPassedChecks };
  // The scan has seen to the index that the options name, and to the checksum.
  const run = {
    settings: { ...settings, index: undefined, checksum: undefined },
    signal,
    hooks,
  };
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
  // As after a reading of the selected ranges alone.
  if (selects && !isPinned(settings)) delete plan.report.sha256;
  return { plan, index };
}
