// Stalls and stragglers are found by `src/stream/clock.ts`. With that clock stopped, a busy machine causes none.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, vi } from 'vitest';
import { clock } from '../../src/stream/clock.ts';

/** Stops the clock for each test of a file. Time then passes only by the calls of the result. */
export function useManualClock() {
  const timers = new Set();
  let now = 0;
  beforeEach(() => {
    timers.clear();
    const after = vi.spyOn(clock, 'after').mockImplementation((ms, call) => {
      const timer = { due: now + ms, call };
      timers.add(timer);
      return () => timers.delete(timer);
    });
    return () => after.mockRestore();
  });

  function advance(ms) {
    const end = now + ms;
    for (;;) {
      const [next] = [...timers].filter(({ due }) => due <= end).sort((a, b) => a.due - b.due);
      now = next?.due ?? end;
      if (!next) return;
      timers.delete(next);
      next.call();
    }
  }

  /** Lets time pass, `stepMs` at a time, until `work` settles. For a test that holds however much of it passes. */
  async function during(work, stepMs = 100) {
    const settled = Promise.allSettled([work]);
    while (!(await Promise.race([settled, sleep(5)]))) advance(stepMs);
    return work;
  }
  return { advance, during };
}

// The clock's timers are those of the global `setTimeout` that do not keep a process alive.
const STOP = `const real = setTimeout;
  globalThis.setTimeout = (...call) => Object.assign(real(...call), { unref() { return this.close(); } });`;

/** The variable that stops the clock of a spawned bundle. */
export const STOPPED_CLOCK = { NODE_OPTIONS: `--import data:text/javascript,${encodeURIComponent(STOP)}` };
