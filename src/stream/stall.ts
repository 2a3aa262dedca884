import { clock } from './clock.ts';

/** Calls `onStall` if `work` is still pending after `ms`. What to do about it is the caller's business. */
export function watchStall<T>(work: Promise<T>, ms: number, onStall: () => void): Promise<T> {
  if (!Number.isFinite(ms)) return work;
  const cancel = clock.after(ms, onStall);
  return work.finally(cancel);
}
