/** Lambda's scaling: each call gets an idle instance, or a new one. `start` makes one, as `startInstance` does. */
export function instancePool(start, idle = []) {
  return {
    /** `during` is told the instance, so that it can be killed or have its time run out. */
    async invoke(event, options, during) {
      const instance = idle.pop() ?? start();
      during?.(instance);
      const outcome = await instance.invoke(event, options);
      if (!outcome.killed && !instance.isKilled) idle.push(instance);
      return outcome;
    },
  };
}

/** What a Task gets of an instance's outcome. */
export function replyOf({ reply, thrown, errorType, killed }) {
  if (killed)
    throw Object.assign(new Error('Runtime exited with error: signal: killed'), { name: 'Runtime.ExitError' });
  if (thrown) throw Object.assign(new Error(thrown.message), { name: errorType });
  return reply;
}
