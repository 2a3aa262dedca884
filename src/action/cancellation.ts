/** The runner cancels a step with SIGINT, then SIGTERM or on Windows Ctrl-Break. Each leaves the engine time to roll back. */
export function cancellation(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGBREAK']) {
    process.on(name, () => controller.abort(new Error(`the step was cancelled (${name})`)));
  }
  return controller.signal;
}
