// Between two rounds of shards: reads the receipts, and says what is next.
import { UntarError } from '../../src/report/errors.ts';
import type { Plan } from './plan.ts';
import type { State, Step } from './step.ts';

/** Their numbers, and their results, must fit in a state's 256 KiB. */
const MAX_SHARDS_PER_ROUND = 5000;
const MAX_SETBACKS = 5;

export async function collect({ job, work }: Step, before: State): Promise<State> {
  const { stageEnds } = await work.require<Plan>('plan');
  const done = new Set((await work.list('receipts/')).map(({ name }) => Number(name)));
  const missing = Array.from({ length: stageEnds.at(-1) ?? 0 }, (_, shard) => shard).filter(
    (shard) => !done.has(shard),
  );
  const [first] = missing;
  if (first === undefined) return { job, next: 'finish' };

  // A shard takes back the receipts for parts whose upload was given up.
  const setbacks = (before.setbacks ?? 0) + (first <= (before.shards?.[0] ?? -1) ? 1 : 0);
  if (setbacks > MAX_SETBACKS) {
    throw new UntarError('destination-failed', 'its multipart uploads keep being aborted from elsewhere');
  }
  const stageEnd = stageEnds.find((end) => end > first) ?? 0;
  const shards = missing.filter((shard) => shard < stageEnd).slice(0, MAX_SHARDS_PER_ROUND);
  return { job, next: 'shards', shards, setbacks };
}
