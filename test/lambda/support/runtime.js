// Stands in for Lambda's runtime: a line on standard input is a call, answered on standard output after its logs.
import { randomUUID } from 'node:crypto';
import { enableCompileCache, flushCompileCache } from 'node:module';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';

// Instances end by being killed, so the cache is written at once.
enableCompileCache();
const { handler } = await import(pathToFileURL(process.argv[2]));
flushCompileCache();

/** A clock that stands still until it is advanced. */
function manualClock(time) {
  const timers = new Set();
  return {
    now: () => time,
    at(due, action) {
      const timer = { due, action };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    advance(ms) {
      const end = time + ms;
      for (;;) {
        const [next] = [...timers].filter(({ due }) => due <= end).sort((a, b) => a.due - b.due);
        if (!next) break;
        timers.delete(next);
        time = Math.max(time, next.due);
        next.action();
      }
      time = end;
    },
  };
}

const idleMs = () => performance.eventLoopUtilization().idle;
let current;
const commands = {
  advanceClock: (call, ms) => call.clock.advance(ms),
  spend(call, ms) {
    call.endsAt -= ms;
  },
  async runOutOfTime(call, afterIdleMs = 0) {
    for (const end = idleMs() + afterIdleMs; idleMs() < end; ) await sleep(20);
    // Within what the function keeps in reserve, at the longest timeout and at the shortest.
    call.endsAt = call.now() + Math.min(19_000, call.timeoutMs * 0.3);
  },
};
process.on('message', ({ command, value }) => current && commands[command](current, value));

for await (const line of createInterface(process.stdin)) {
  const { event, timeoutMs = 900_000, epoch, clockAheadMs = 0, env = {}, contextKeys } = JSON.parse(line);
  const clock = epoch && manualClock(epoch + clockAheadMs);
  const { now } = clock ?? Date;
  const call = { clock, now, timeoutMs, endsAt: now() + timeoutMs };
  current = call;
  const before = { env: { ...process.env }, cpu: process.cpuUsage() };
  Object.assign(process.env, env);
  const context = {
    awsRequestId: randomUUID(),
    functionName: 'untar',
    invokedFunctionArn: 'arn:aws:lambda:us-east-1:123456789012:function:untar:live',
    getRemainingTimeInMillis: () => call.endsAt - now(),
  };
  const given = contextKeys ? Object.fromEntries(contextKeys.map((key) => [key, context[key]])) : context;
  const outcome = await handler(event, contextKeys === null ? undefined : { ...given, clock }).then(
    (reply) => ({ reply }),
    ({ name, message, code, transient }) => ({ thrown: { message, code, transient }, errorType: name }),
  );
  const { user, system } = process.cpuUsage(before.cpu);
  outcome.usage = { cpuSeconds: (user + system) / 1e6, peakMiB: process.resourceUsage().maxRSS / 1024 };
  for (const name of Object.keys(env)) delete process.env[name];
  Object.assign(process.env, before.env);
  process.stdout.write(`outcome ${encodeURIComponent(JSON.stringify(outcome))}\n`);
}
process.exit();
