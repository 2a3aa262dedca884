// Runs the engine on one archive, until it is done or the function's time is nearly over.

import { extractArchives } from '../../src/extract/archives.ts';
import type { Settings } from '../../src/options/options.ts';
import type { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { s3Client } from '../../src/s3/client.ts';
import { s3Source } from '../../src/sources/s3.ts';
import { type Checkpoint, s3Target } from '../../src/targets/s3/target.ts';
import type { Result } from '../events/request.ts';
import type { Task } from './attempt.ts';
import { Trouble } from './fault-log.ts';
import { nestedPrefixes } from './nested-prefixes.ts';

export interface Attempt extends Result {
  /** Whether time ran out before the archive was done or refused. */
  outOfTime: boolean;
  /** Absent if no time ran out, or nothing had been written by then. */
  checkpoint: Checkpoint | undefined;
  /** The passing faults and stalls that it met, in words. */
  trouble: string | undefined;
}

interface Controls {
  resume?: Checkpoint | undefined;
  signal?: AbortSignal;
  beforeFirstWrite?(outset: Checkpoint): Promise<void>;
}

export async function unpack(task: Task, settings: Settings, controls: Controls = {}): Promise<Attempt> {
  const { windDown } = task.invocation;
  const trouble = new Trouble(task.invocation);
  trouble.watchRequests(s3Client());
  const source = trouble.watchDownloads(sourceOf(task), task.archive);
  const stop = new AbortController();
  let target: ReturnType<typeof s3Target> | undefined;
  let isWriting = controls.resume !== undefined;
  let pausing: Promise<Checkpoint> | undefined;
  let error: UntarError | undefined;

  const pause = () => {
    // The target is paused first, because an abort would make it drop the large file that it is uploading.
    pausing = isWriting ? target?.pause() : undefined;
    Promise.allSettled([pausing]).then(() => stop.abort(windDown.reason));
  };
  const beforeFirstWrite = async (outset: Checkpoint) => {
    await controls.beforeFirstWrite?.(outset);
    isWriting = true;
  };
  if (windDown.aborted) pause();
  windDown.addEventListener('abort', pause);
  try {
    const { archives } = await extractArchives([source], settings, {
      signal: AbortSignal.any([stop.signal, controls.signal ?? stop.signal]),
      onArchive: (_, fault) => {
        error = fault;
      },
      openTarget: (destination, { signal, protectedObjects = [] }) => {
        const options = {
          signal,
          protectedObjects: [...protectedObjects, task.status],
          resume: controls.resume,
          beforeFirstWrite,
        };
        target = s3Target(destination, settings, { ...options, protectedPrefixes: () => nestedPrefixes(task) });
        return target;
      },
    });
    const outOfTime = windDown.aborted && error?.code === 'aborted' && !controls.signal?.aborted;
    const report = archives[0] as ArchiveReport;
    return { report, retry: error?.transient, outOfTime, checkpoint: await pausing, trouble: trouble.summary };
  } finally {
    windDown.removeEventListener('abort', pause);
  }
}

function sourceOf({ archive: { bucket, key, upload }, job }: Task) {
  return s3Source({ bucket, key, etag: upload.etag, versionId: job.pinned ? upload.versionId : undefined });
}
