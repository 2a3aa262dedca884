import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

export const ROOT = join(import.meta.dirname, '../../..');

/** One instance of the function: a process that has loaded the bundle, and takes one call at a time. */
export function startInstance(env, bundle = join(ROOT, 'dist/lambda/index.mjs')) {
  const child = spawn(process.execPath, [join(import.meta.dirname, 'runtime.js'), bundle], {
    env,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  // A call to an instance that has died ends as `killed`.
  child.stdin.on('error', () => {});
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    /**
     * Resolves to `{ reply }`, `{ thrown }` or `{ killed }`, with `logs`, `usage`, and the first `archive` of a report.
     * `options` are `timeoutMs`, `env`, `clockAheadMs`, which saves waiting for a lease to lapse, and `contextKeys`,
     * which are all that the context has. With `null` there is no context.
     */
    async invoke(event, options = {}) {
      child.stdin.write(`${JSON.stringify({ event, ...options })}\n`);
      const raw = [];
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (line.value.startsWith('outcome ')) {
          const outcome = JSON.parse(decodeURIComponent(line.value.slice('outcome '.length)));
          return { ...outcome, archive: outcome.reply?.archives?.[0], logs: raw.map((text) => JSON.parse(text)), raw };
        }
        raw.push(line.value);
      }
      return { killed: true };
    },
    passAMinute: () => child.kill('SIGHUP'),
    /** Brings the end of the call near, so that a test need not race a real timeout. */
    runOutOfTime: () => child.kill('SIGUSR2'),
    kill() {
      this.isKilled = true;
      return child.kill('SIGKILL');
    },
  };
}
