import { abortError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';

/** The same items, but a wait for the next ends when `signal` fires, and every failure has a code. */
export function interruptible<T>(items: AsyncIterable<T>, signal: AbortSignal): AsyncIterable<T> {
  const iterator = items[Symbol.asyncIterator]();
  let interrupt = (_error: unknown) => {};
  const onAbort = () => {
    interrupt(abortError(signal));
    // Not awaited: a generator that is stuck would answer only when its own wait is over.
    Promise.resolve(iterator.return?.()).catch(() => {});
  };
  if (signal.aborted) onAbort();
  else signal.addEventListener('abort', onAbort, { once: true });

  const next = () =>
    new Promise<IteratorResult<T>>((resolve, reject) => {
      if (signal.aborted) throw abortError(signal);
      interrupt = reject;
      iterator.next().then(resolve, (error) => reject(systemError(error, 'source-failed', 'cannot read it')));
    });
  return { [Symbol.asyncIterator]: () => ({ next }) };
}
