// One shard: reads only its own ranges, writes, and leaves a receipt. It may run twice, even at once.
import { statusOf } from '../../src/s3/faults.ts';
import { type StoredPlan, shardName } from './plan.ts';
import type { Shard } from './shard-format.ts';
import { type ShardProgress, ShardWriter } from './shard-writer.ts';
import type { State, Step } from './step.ts';

/** How a store says that it will not copy from the archive, as across regions through a VPC endpoint. */
const COPY_REFUSALS = [400, 403, 501];

export async function runShard(step: Step, state: State): Promise<State> {
  const { job, work } = step;
  const { shard: number = 0, cannotCopy = false } = state;
  const [plan, receipt, progress] = await Promise.all([
    work.require<StoredPlan>('plan'),
    work.read(`receipts/${number}`),
    work.read<ShardProgress>(`progress/${number}`),
  ]);
  if (receipt) return { job, next: 'done' };

  const shard = await work.require<Shard>(shardName(plan, number));
  const writer = new ShardWriter(step, { shard, mark: plan.mark, progress, cannotCopy });
  try {
    if (await writer.run()) await work.write(`receipts/${number}`, writer.progress.sent);
    return { job, next: 'done' };
  } catch (error) {
    if (step.lease.isRevoked) throw error;
    if (writer.hasAdvanced) await work.write(`progress/${number}`, writer.progress).catch(() => Promise.reject(error));
    const again = { job, next: 'shard', shard: number, cannotCopy } as const;
    if (writer.copiesFromArchive && COPY_REFUSALS.includes(statusOf(error) ?? 0)) return { ...again, cannotCopy: true };
    if (!step.isOutOfTime(error)) throw error;
    if (writer.hasAdvanced) return again;
    throw step.stuck(`shard ${number} wrote nothing in its time. Give the function a longer timeout or more memory`);
  }
}
