import { clock } from './clock.ts';

/** Calls `onStall` if `work` is still pending after `ms`. What to do about it is the caller's business. */
export function watchStall<T>(work: Promise<T>, ms: number, onStall: () => void): Promise<T> {
  if (!Number.isFinite(ms)) return work;
  const cancel = clock.after(ms, onStall);
  return work.finally(cancel);
}

/** The same chunks. Only the wait for the next one is timed, so a slow reader is never taken for a stall. */
export async function* watchChunks<T>(chunks: AsyncIterable<T>, ms: number, onStall: () => void): AsyncGenerator<T> {
  const iterator = chunks[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await watchStall(iterator.next(), ms, onStall);
      if (next.done) return;
      yield next.value;
    }
  } finally {
    await iterator.return?.();
  }
}
