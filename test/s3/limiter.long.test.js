// Simulated on a fake clock, so the figures do not depend on the machine.
import { setMaxListeners } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Limiter } from '../../src/s3/limiter.ts';
import { slidingWindow, tokenBucket } from './rate-limits.js';

beforeEach(() => vi.useFakeTimers({ loopLimit: 1e6 }));
afterEach(() => vi.useRealTimers());

const SLOW_DOWN = Object.assign(new Error(), { name: 'SlowDown' });
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Each run keeps 128 writes pending, and retries until all are done. */
async function simulate({ runs = 1, writes, admits, latencyMs = 25 }) {
  const started = performance.now();
  let refused = 0;
  let seconds = 0;
  async function send() {
    const isAdmitted = admits();
    await sleep(latencyMs);
    seconds = (performance.now() - started) / 1000;
    if (!isAdmitted) throw SLOW_DOWN;
  }
  async function write(limiter, signal, attempt = 1) {
    await limiter.run(send, attempt, signal).catch(async () => {
      refused++;
      await sleep(50 * 2 ** Math.min(attempt, 7));
      await write(limiter, signal, attempt + 1);
    });
  }
  for (let run = 0; run < runs; run++) {
    const [limiter, { signal }] = [new Limiter(128), new AbortController()];
    setMaxListeners(0, signal);
    let left = writes;
    Array.from({ length: 128 }, async () => {
      await sleep(run * 7);
      while (left-- > 0) await write(limiter, signal);
    });
  }
  await vi.runAllTimersAsync();
  return { seconds, perSecond: (runs * writes) / seconds, refusedShare: refused / (refused + runs * writes) };
}

const LIMITS = { tokenBucket, slidingWindow, oneSecondBurst: (perSecond) => tokenBucket(perSecond, 1) };

/** Refuses a share of the requests whatever their rate. It is seeded. */
function byChance(share) {
  let state = 12_345;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647 >= share;
  };
}

test.each([
  [25, 1000, 20, 'tokenBucket', 25],
  [25, 1000, 10, 'tokenBucket', 25],
  [25, 1000, 20, 'slidingWindow', 25],
  [25, 1000, 10, 'oneSecondBurst', 25],
  [1, 70, 10, 'tokenBucket', 25],
  [1, 140, 5, 'tokenBucket', 25],
  [1, 70, 20, 'tokenBucket', 2],
  [1, 70, 20, 'slidingWindow', 25],
  [1, 140, 20, 'tokenBucket', 200],
  [1, 140, 10, 'oneSecondBurst', 25],
])(
  '%i runs use most of %i writes a second for %i s, and few are refused (%s, %i ms)',
  async (runs, limit, seconds, kind, latencyMs) => {
    const admits = LIMITS[kind](limit);
    const { perSecond, refusedShare } = await simulate({ runs, writes: (limit * seconds) / runs, admits, latencyMs });
    expect(perSecond).toBeGreaterThan(0.8 * limit);
    expect(refusedShare).toBeLessThan(0.1);
  },
);

test('without a limit, the slow start costs a few round trips', async () => {
  const { seconds } = await simulate({ writes: 128 * 20, admits: () => true });
  expect(seconds / 0.025).toBeLessThan(20 + 7);
});

test('speeds up again when the limit is lifted', async () => {
  const limited = tokenBucket(20);
  const liftedAt = performance.now() + 5000;
  const { seconds } = await simulate({ writes: 5000, admits: () => performance.now() > liftedAt || limited() });
  expect(seconds).toBeLessThan(12);
});

test.each([0.01, 0.03, 0.1])('keeps its speed when a share of %f is refused by chance', async (share) => {
  const { perSecond } = await simulate({ writes: 10_000, admits: byChance(share), latencyMs: 100 });
  // What 128 writes reach that only wait for their retries.
  expect(perSecond).toBeGreaterThan(0.75 * 1280 * (1 - 2 * share));
});

test('refusals by chance do not hold it far below a limit', async () => {
  const [lucky, limited] = [byChance(0.05), tokenBucket(140)];
  expect((await simulate({ writes: 3000, admits: () => lucky() && limited() })).perSecond).toBeGreaterThan(70);
});

test('outgrows a lifted limit although refusals by chance go on', async () => {
  const [lucky, limited] = [byChance(0.05), tokenBucket(140)];
  const liftedAt = performance.now() + 3000;
  const admits = () => lucky() && (performance.now() > liftedAt || limited());
  expect((await simulate({ writes: 20_000, admits })).perSecond).toBeGreaterThan(2 * 140);
});

test('a signal ends the wait for a start, and frees no place', async () => {
  const [limiter, controller, started] = [new Limiter(1), new AbortController(), []];
  const run = (name, { signal }) => limiter.run(() => sleep(started.push(name)), 1, signal);
  const runs = [run('first', controller), run('second', controller), run('third', new AbortController())];
  controller.abort('stop');
  await expect(runs[1]).rejects.toBe('stop');
  expect(started).toEqual(['first']);
  await vi.runAllTimersAsync();
  expect(started).toEqual(['first', 'third']);
});
