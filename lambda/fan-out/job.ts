// What an execution is to do. It travels in the execution's state, and outlives a deployment, so it has a version.
import { describeObject } from '../../src/s3/object.ts';
import { type Attempt, objectOf } from '../run/attempt.ts';
import type { Continuation } from '../state/continuation.ts';
import type { Run } from '../state/status.ts';

export interface Job extends Continuation {
  /** The execution's ARN. The status is the job's for as long as it names this. */
  execution: string;
  workPrefix: string;
  startedAt: string;
  /** The archive's stored size. */
  size: number;
  shardSize: number;
  /** What `prune` had deleted before the hand-over. */
  pruned: number;
}

type HandedOver = Pick<Run, 'id' | 'invocation' | 'startedAt' | 'execution' | 'workPrefix'>;

const WORK_FOLDER = '.fan-out/';

export async function jobOf(attempt: Attempt, run: HandedOver, pruned = 0): Promise<Job> {
  const { source, archive, request, config, invocation } = attempt;
  const { id, startedAt, execution = '', workPrefix = '' } = run;
  const size = archive.size ?? (await describeObject(objectOf(attempt), invocation.lastMoment)).size;
  return {
    version: 1,
    run: id,
    invocation: run.invocation,
    source,
    object: archive.upload,
    pinned: request.pinned ?? false,
    options: config.options,
    execution,
    workPrefix,
    startedAt,
    size,
    shardSize: config.fanOut.shardSize,
    pruned,
  };
}

/** In the folder that all status objects of this template share, so that one lifecycle rule covers every run. */
export function workPrefixOf({ config }: Attempt, name: string): string {
  const folder = /^s3:\/\/[^/]+\/([^{]*\/)?/.exec(config.status)?.[1] ?? '';
  return `${folder}${WORK_FOLDER}${name}/`;
}
