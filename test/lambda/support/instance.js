import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

export const ROOT = join(import.meta.dirname, '../../..');

/**
 * One instance of the function: a process that has loaded the bundle, and takes one call at a time. With an `epoch`,
 * each call begins at that time, and no time passes in it but what the methods below make pass.
 */
export function startInstance(env, bundle = join(ROOT, 'dist/lambda/index.mjs'), epoch = undefined) {
  const child = spawn(process.execPath, [join(import.meta.dirname, 'runtime.js'), bundle], {
    env,
    stdio: ['pipe', 'pipe', 'inherit', 'ipc'],
  });
  const tell = (command, value) => child.connected && (child.send({ command, value }, () => {}) || true);
  // A call to an instance that has died ends as `killed`.
  child.stdin.on('error', () => {});
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    /**
     * Resolves to `{ reply }`, `{ thrown }` or `{ killed }`, with `logs`, `usage`, and the first `archive` of a report.
     * `options` are `timeoutMs`, `env`, `clockAheadMs`, which is added to the epoch, and `contextKeys`,
     * which are all that the context has. With `null` there is no context.
     */
    async invoke(event, options = {}) {
      child.stdin.write(`${JSON.stringify({ event, epoch, ...options })}\n`);
      this.isBusy = true;
      const raw = [];
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (line.value.startsWith('outcome ')) {
          this.isBusy = false;
          const outcome = JSON.parse(decodeURIComponent(line.value.slice('outcome '.length)));
          return { ...outcome, archive: outcome.reply?.archives?.[0], logs: raw.map((text) => JSON.parse(text)), raw };
        }
        raw.push(line.value);
      }
      return { killed: true };
    },
    /** Lets leases be renewed and given up. */
    advanceClock: (ms) => tell('advanceClock', ms),
    /** Shortens the time that is left, unnoticed by the leases. */
    spend: (ms) => tell('spend', ms),
    /** Brings the end of the call near: at once, or when it has had nothing to do but wait for this long. */
    runOutOfTime: (afterIdleMs) => tell('runOutOfTime', afterIdleMs),
    kill() {
      this.isKilled = true;
      return child.kill('SIGKILL');
    },
  };
}
