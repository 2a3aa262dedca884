import { abortError } from '../report/errors.ts';

// Short, because the inflater's thread stands idle until the event loop hands it more work.
const MAX_STRETCH_SECONDS = 0.001;

let lastTurn = 0;

/**
 * Await this in loops of synchronous work. It lets the event loop turn now and then, so that signals, timers and
 * decompression go on, and throws once `signal` has fired.
 */
export function pace(signal: AbortSignal): Promise<void> | undefined {
  if (signal.aborted) throw abortError(signal);
  if (process.uptime() - lastTurn < MAX_STRETCH_SECONDS) return undefined;
  return new Promise((resolve) => {
    setImmediate(() => {
      lastTurn = process.uptime();
      resolve();
    });
  });
}
