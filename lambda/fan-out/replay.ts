// Runs the ordinary pipeline over the index. The plan does so to learn the writes, and the finish for the report,
// the manifest and the tree to prune by.
import type { PathTree } from '../../src/check/path-tree.ts';
import { extractArchives } from '../../src/extract/archives.ts';
import { locateArchives } from '../../src/extract/locations.ts';
import { isS3, parseS3, type S3Address } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { type ArchiveIndex, loadIndex } from '../../src/seek/archive-index.ts';
import { indexedSource } from '../../src/seek/indexed-archive.ts';
import { select } from '../../src/seek/selection.ts';
import { dryRun } from '../../src/targets/dry-run.ts';
import { type Checkpoint, s3Target } from '../../src/targets/s3/target.ts';
import type { Target } from '../../src/targets/target.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import { scannedIndex } from './scan.ts';
import type { Step } from './step.ts';

export interface Replayed {
  tree: PathTree;
  index: ArchiveIndex;
  protectedObjects: S3Address[];
  /** The S3 target, which has been asked every question and has written nothing. */
  real: Target;
}

interface ReplayOptions {
  /** In place of the target's own methods. Without them the writes come to nothing. */
  methods(real: Target): Partial<Target>;
  /** Called once the archive has passed. If it returns, the manifest is written. */
  commit(replayed: Replayed): Promise<void>;
  resume?: Checkpoint | undefined;
  beforeFirstWrite?(initialCheckpoint: Checkpoint): Promise<void>;
}

/** An archive's failure, whose message names the source already. */
export class ArchiveFailure extends UntarError {}

/** Throws if the archive is refused. */
export async function replay(
  step: Step,
  options: ReplayOptions,
): Promise<{ report: ArchiveReport; index: ArchiveIndex }> {
  const { signal, attempt, retryOptions } = step;
  const given = step.settings;
  const stored = await scannedIndex(step);
  const index = await loadIndex(stored.bytes, { settings: given, signal, archiveSize: step.job.size });
  const selects = given.index && (given.include || given.exclude);
  const selection = selects ? await select(index, given, signal) : undefined;
  const access = { reads: 'on-demand', ranges: await step.openArchive(), selection, isTrusted: true } as const;

  // The steps see to the dry run and to pruning, and the index is the scan's.
  const settings = { ...given, dryRun: false, prune: false, index: undefined };
  let error: UntarError | undefined;
  const { archives } = await extractArchives([indexedSource(step.source, index, access)], settings, {
    signal,
    metadata: ownOutputMetadata,
    onArchive: (_, fault) => {
      error = fault;
    },
    openTarget: (destination, targetOptions) => {
      const { resume, beforeFirstWrite, methods, commit } = options;
      const protectedObjects = [...(targetOptions.protectedObjects ?? []), ...ownObjects(step), attempt.statusObject];
      const real = s3Target(destination, settings, {
        signal,
        ...retryOptions,
        protectedObjects,
        resume,
        beforeFirstWrite,
      });
      const onCommit = (tree: PathTree) => commit({ tree, index, protectedObjects, real });
      return { ...dryRun(real), file() {}, ...methods(real), commit: onCommit };
    },
  });
  if (error) throw new ArchiveFailure(error.code, error.message, error);
  const report = archives[0] as ArchiveReport;
  // As after a reading of the selected ranges alone.
  if (selects && !given.sha256) delete report.sha256;
  return { report, index };
}

function ownObjects({ source, settings }: Step): S3Address[] {
  const [{ index } = {}] = locateArchives([source], settings);
  return index && isS3(index) ? [parseS3(index)] : [];
}
