// Runs the engine on one archive, until it is done or the function's time is nearly over.
import { extractArchives } from '../../src/extract/archives.ts';
import { locateArchives } from '../../src/extract/locations.ts';
import { objectsReadFor } from '../../src/output/output-files.ts';
import type { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { s3Source } from '../../src/sources/s3.ts';
import { type Checkpoint, type S3Target, s3Target } from '../../src/targets/s3/index.ts';
import type { RequestResult } from '../events/request.ts';
import { type Attempt, connectionsOf, objectOf } from '../run/attempt.ts';
import { faultLog } from '../run/fault-log.ts';
import { nestedPrefixes } from '../run/nested-prefixes.ts';
import { ownOutputMetadata } from '../run/own-output.ts';

export interface Extraction extends RequestResult {
  /** Whether time ran out before the archive was done or refused. */
  outOfTime: boolean;
  /** How far it came before its time ran out or a transient fault ended it. Absent if it had written nothing. */
  checkpoint: Checkpoint | undefined;
  /** The transient faults and stalls that it met, in words. */
  faults: string | undefined;
}

interface ExtractOptions {
  /** An archive that has a checkpoint has been verified. */
  resume?: Checkpoint | undefined;
  signal?: AbortSignal;
  /** Given a function that says at any time how far the writing has come. */
  follow?(progress: () => Checkpoint | undefined): void;
  beforeFirstWrite?(initialCheckpoint: Checkpoint): Promise<void>;
}

export async function extractUntilWindDown(attempt: Attempt, options: ExtractOptions = {}): Promise<Extraction> {
  const { config, invocation } = attempt;
  const { windDown } = invocation;
  const { resume } = options;
  const hasPassedChecks = resume !== undefined && config.settings.verifyFirst;
  const { checksum } = config.settings;
  const settings = {
    ...config.settings,
    verifyFirst: config.settings.verifyFirst && !resume,
    // A list of checksums may have been replaced since, by that of the next release.
    checksum: hasPassedChecks && typeof checksum === 'string' ? undefined : checksum,
    connections: connectionsOf(attempt),
  };
  const { retryOptions, summary } = faultLog(invocation);
  const source = s3Source(objectOf(attempt), retryOptions);
  const stop = new AbortController();
  let target: S3Target | undefined;
  let isWriting = resume !== undefined;
  let pausing: Promise<Checkpoint> | undefined;
  let error: UntarError | undefined;

  const pause = () => {
    // The target is paused first, because an abort would make it drop the large file that it is uploading.
    pausing = isWriting ? target?.pause() : undefined;
    Promise.allSettled([pausing]).then(() => stop.abort(windDown.reason));
  };
  const beforeFirstWrite = async (initialCheckpoint: Checkpoint) => {
    await options.beforeFirstWrite?.(initialCheckpoint);
    isWriting = true;
  };
  const protectedPrefixes = () => nestedPrefixes(attempt, retryOptions);
  const targetOptions = { ...retryOptions, resume, beforeFirstWrite, protectedPrefixes };
  options.follow?.(() => (isWriting ? target?.snapshot() : undefined));
  if (windDown.aborted) pause();
  windDown.addEventListener('abort', pause);
  try {
    const { archives } = await extractArchives([source], settings, {
      signal: AbortSignal.any([stop.signal, options.signal ?? stop.signal]),
      metadata: ownOutputMetadata,
      hasPassedChecks,
      onArchive: (_, fault) => {
        error = fault;
      },
      openTarget: (destination, given) => {
        const inputs = locateArchives([source], config.settings).flatMap(objectsReadFor);
        const protectedObjects = [...(given.protectedObjects ?? []), ...inputs, attempt.statusObject];
        target = s3Target(destination, settings, { ...given, ...targetOptions, protectedObjects });
        return target;
      },
    });
    const outOfTime = windDown.aborted && error?.code === 'aborted' && !options.signal?.aborted;
    if (error?.transient && isWriting) pausing ??= target?.pause();
    const report = archives[0] as ArchiveReport;
    return { report, retry: error?.transient, outOfTime, checkpoint: await pausing, faults: summary() };
  } finally {
    windDown.removeEventListener('abort', pause);
  }
}
