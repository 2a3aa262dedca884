import { constants } from 'node:os';

export const EXIT = { ok: 0, failed: 1, usage: 2, brokenPipe: 141 };

/** `signal` fires when the process is told to stop, and `status` is then the one to exit with. */
export function stopOnSignals(): { signal: AbortSignal; status?: number } {
  const controller = new AbortController();
  const stop: ReturnType<typeof stopOnSignals> = { signal: controller.signal };
  // SIGBREAK is Ctrl-Break, and only Windows sends it.
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGBREAK'] as const) {
    // Every time, not once: a second Ctrl-C must not cut the rollback short.
    process.on(name, () => {
      stop.status ??= 128 + constants.signals[name];
      controller.abort(new Error(`received ${name}`));
    });
  }
  return stop;
}
