import { abortError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';

/**
 * The same items, but a wait for the next ends when `signal` fires, and every failure has a code. The signal also
 * releases `items`, as `close` does.
 */
export function interruptible<T>(items: AsyncIterable<T>, signal: AbortSignal): AsyncIterable<T> & { close(): void } {
  const { read, release } = readerOf(items);
  let interrupt = (_error: unknown) => {};
  const close = () => {
    signal.removeEventListener('abort', close);
    if (signal.aborted) interrupt(abortError(signal));
    // Not awaited: a generator that is stuck would answer only when its own wait is over.
    release().catch(() => {});
  };
  if (signal.aborted) close();
  else signal.addEventListener('abort', close);

  const next = () =>
    new Promise<IteratorResult<T>>((resolve, reject) => {
      if (signal.aborted) throw abortError(signal);
      interrupt = reject;
      read().then(resolve, (error) => reject(systemError(error, 'source-failed', 'cannot read it')));
    });
  return { [Symbol.asyncIterator]: () => ({ next }), close };
}

interface Reader<T> {
  read(): Promise<IteratorResult<T>>;
  release(): Promise<unknown>;
}

/** A stream's own iterator finishes a pending read before it lets go, so a stalled stream is closed directly. */
function readerOf<T>(items: AsyncIterable<T> & { destroy?(): void }): Reader<T> {
  if ('getReader' in items) return webReader(items as ReadableStream<T>);
  const iterator = items[Symbol.asyncIterator]();
  return {
    read: () => iterator.next(),
    async release() {
      items.destroy?.();
      await iterator.return?.();
    },
  };
}

function webReader<T>(stream: ReadableStream<T>): Reader<T> {
  if (stream.locked) {
    return { read: () => Promise.reject(new Error('the stream is locked by another reader')), release: async () => {} };
  }
  const reader = stream.getReader();
  return {
    read: () => reader.read() as Promise<IteratorResult<T>>,
    release() {
      const cancelled = reader.cancel();
      reader.releaseLock();
      return cancelled;
    },
  };
}

/** Settles as `promise` does, or rejects when `signal` fires. */
export function unlessAborted<T>(promise: PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(abortError(signal));
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    Promise.resolve(promise)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', onAbort));
  });
}
