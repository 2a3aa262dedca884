import { setTimeout as sleep } from 'node:timers/promises';
import { abortError } from '../report/errors.ts';

export interface Backoff {
  /** The wait after the first failure. Each further failure doubles it. */
  firstMs: number;
  minMs?: number;
  maxMs?: number;
  /** The share of a wait that may be left out at random, so that requests which failed together retry apart. */
  jitter?: number;
}

/** Waits before the next attempt. Throws `aborted` if the signal fires. */
export async function backOff(failures: number, backoff: Backoff, signal?: AbortSignal): Promise<void> {
  const { firstMs, minMs = 0, maxMs = Infinity, jitter = 0 } = backoff;
  const ms = Math.min(firstMs * 2 ** (failures - 1), maxMs) * (1 - jitter * Math.random());
  await sleep(Math.max(ms, minMs), undefined, { signal }).catch(() => {
    throw abortError(signal as AbortSignal);
  });
}
