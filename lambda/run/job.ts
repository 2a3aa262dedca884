// What an execution is to do. It travels in the execution's state, and outlives a deployment, so it has a version.
import { UntarError } from '../../src/report/errors.ts';
import { describeObject } from '../../src/s3/object.ts';
import type { Continuation } from '../events/request.ts';
import type { RunRecord } from '../status/status.ts';
import { type Attempt, continuationOf, objectOf } from './attempt.ts';
import { deployedStatus } from './config.ts';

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
  /** Set if an invocation had verified the archive and begun to write, perhaps under an earlier release's rules. */
  hasPassedChecks?: boolean;
  /** How often the execution had been redriven when it last resumed after a failure. */
  redrives?: number;
}

type HandedOver = Pick<RunRecord, 'id' | 'invocation' | 'startedAt' | 'execution' | 'workPrefix'>;

const WORK_FOLDER = '.fan-out/';
/** A step's payload has 256 KiB, and may hold them twice, beside a list of shards and an error. */
const MAX_OPTIONS_BYTES = 80_000;

export async function jobOf(attempt: Attempt, run: HandedOver, pruned = 0): Promise<Job> {
  const { archive, config, invocation } = attempt;
  const { id, startedAt, execution = '', workPrefix = '' } = run;
  if (Buffer.byteLength(JSON.stringify(config.options)) > MAX_OPTIONS_BYTES) {
    const problem = 'its options take more than the 80 KB that the state machine has room for';
    throw new UntarError('limit-exceeded', `${problem}. Shorten their lists, as with globs`);
  }
  const size = archive.size ?? (await describeObject(objectOf(attempt), invocation.lastMoment)).size;
  const { shardSize } = config;
  return { ...continuationOf(attempt, id, run.invocation), execution, workPrefix, startedAt, size, shardSize, pruned };
}

/** A dry run has no status, and so no run to take over. */
export function dryRunJob(execution: string, id: string, attempt: Attempt): Promise<Job> {
  const run = { id, invocation: 1, startedAt: new Date().toISOString() };
  return jobOf(attempt, { ...run, execution, workPrefix: workPrefixOf(attempt, id) });
}

/** In the deployment's status folder, which its role and its lifecycle rule name, unless the status lies outside that. */
export function workPrefixOf({ config }: Attempt, name: string): string {
  const [own, deployed] = [folderOf(config.status), folderOf(deployedStatus())];
  return `${own.startsWith(deployed) && deployed ? deployed : own}${WORK_FOLDER}${name}/`;
}

/** The key prefix that all addresses from a template share. */
function folderOf(template: string): string {
  return /^s3:\/\/[^/]+\/([^{]*\/)?/i.exec(template)?.[1] ?? '';
}
