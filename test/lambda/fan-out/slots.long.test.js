// The committed retry rules and the Map's own concurrency, in simulated time, on an account with few invocations.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { seeded } from '../../support/random.js';
import { KIB, noiseFiles, tarOf, treeOf } from '../support/archives.js';
import { it } from '../support/world.js';

/** Unpacks `count` shards, each of which keeps its slot for `shardMs`. Gives how many calls ran or waited at once. */
async function simulate({ world, machine }, { count, slots, shardMs, env }) {
  const files = noiseFiles(count, 8 * KIB);
  const { event } = await world.put('incoming/a.tar', await tarOf(Object.entries(files)));
  Object.assign(machine.variables, { UNTAR_SHARD_SIZE: '8 KiB' }, env);
  Object.assign(machine.settings, { maxConcurrency: null, retryMs: null });
  const execution = await machine.handOver(event);

  const throttled = Object.assign(new Error('Rate Exceeded.'), { name: 'Lambda.TooManyRequestsException' });
  const shards = new Set();
  let [taken, mostTaken] = [0, 0];
  // The real calls take no simulated time, and run one after another.
  let realCalls = Promise.resolve();
  machine.around = async ({ step, state }, call) => {
    if (taken >= slots) throw throttled;
    mostTaken = Math.max(mostTaken, ++taken);
    if (step === 'shard') shards.add(state.shard);
    realCalls = realCalls.then(() => call());
    const outcome = await realCalls;
    await new Promise((resolve) => setTimeout(resolve, step === 'shard' ? shardMs : 1000));
    taken--;
    return outcome;
  };
  const [random, realRandom] = [seeded(slots), Math.random];
  Math.random = () => random(2 ** 30) / 2 ** 30;
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    execution.run();
    while (execution.status === 'RUNNING') {
      await nextTurn();
      for (let awaited; awaited !== realCalls; await nextTurn()) {
        awaited = realCalls;
        await awaited;
      }
      vi.advanceTimersToNextTimer();
    }
  } finally {
    vi.useRealTimers();
    Math.random = realRandom;
  }
  expect(execution.outcome).toMatchObject({ output: { ok: true } });
  expect(shards.size).toBe(count);
  expect(await world.tree('extracted/incoming/a/')).toEqual(treeOf(files));
  return mostTaken;
}

// Each round outlasts the 200 tries of a shard that waits for a slot.
it.for([1, 2, 10])('200 shards finish with %i invocations at once', async (slots, { world, machine }) => {
  expect(await simulate({ world, machine }, { count: 200, slots, shardMs: slots * 45_000 })).toBe(slots);
  expect(machine.count('collect')).toBeGreaterThan(1);
});

it('SAFE_UNTAR_SHARD_CONCURRENCY says how many run at once', async ({ world, machine }) => {
  const env = { SAFE_UNTAR_SHARD_CONCURRENCY: '4' };
  expect(await simulate({ world, machine }, { count: 9, slots: 1000, shardMs: 45_000, env })).toBe(4);
});

it('asks a Distributed Map for no more than it allows', async ({ world, machine }) => {
  const asked = [];
  machine.around = async (_, call) => {
    const outcome = await call({ env: { SAFE_UNTAR_SHARD_CONCURRENCY: '10001' } });
    if (outcome.reply?.next === 'shards') asked.push(outcome.reply.concurrency);
    return outcome;
  };
  await machine.start({ source: (await world.upload('incoming/a.tgz', { a: 'a' })).source }).run();
  expect(asked).toEqual([10_000]);
});
