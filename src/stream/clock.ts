/** The timers by which a request counts as stalled, straggling or too late. Tests replace `after`, and move time by hand. */
export const clock = {
  /** Returns a function that cancels the call. The wait does not keep the process alive. */
  after(ms: number, call: () => void): () => void {
    const timer = setTimeout(call, ms).unref();
    return () => clearTimeout(timer);
  },
};

/** Calls `tick` again and again, until the function that it returns is called. */
export function every(ms: number, tick: () => void): () => void {
  let cancel = clock.after(ms, function repeat() {
    cancel = clock.after(ms, repeat);
    tick();
  });
  return () => cancel();
}
