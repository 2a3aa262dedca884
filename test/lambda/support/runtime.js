// Stands in for Lambda's runtime: a line on standard input is a call, answered on standard output after its logs.
import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

const { handler } = await import(pathToFileURL(process.argv[2]));
const now = Date.now;
let endsAt;
process.on('SIGHUP', () => {
  endsAt -= 60_000;
});
// Within the 20 s that the function keeps in reserve at the longest timeout.
process.on('SIGUSR2', () => {
  endsAt = Date.now() + 19_000;
});

for await (const line of createInterface(process.stdin)) {
  const { event, timeoutMs = 900_000, clockAheadMs = 0, env = {}, contextKeys } = JSON.parse(line);
  Date.now = () => now() + clockAheadMs;
  Object.assign(process.env, env);
  endsAt = Date.now() + timeoutMs;
  const context = {
    awsRequestId: randomUUID(),
    functionName: 'untar',
    invokedFunctionArn: 'arn:aws:lambda:us-east-1:123456789012:function:untar:live',
    getRemainingTimeInMillis: () => endsAt - Date.now(),
  };
  const given = contextKeys ? Object.fromEntries(contextKeys.map((key) => [key, context[key]])) : context;
  const before = process.cpuUsage();
  const outcome = await handler(event, contextKeys === null ? undefined : given).then(
    (reply) => ({ reply }),
    ({ message, code, transient }) => ({ thrown: { message, code, transient } }),
  );
  const { user, system } = process.cpuUsage(before);
  outcome.usage = { cpuSeconds: (user + system) / 1e6, peakMiB: process.resourceUsage().maxRSS / 1024 };
  for (const name of Object.keys(env)) delete process.env[name];
  process.stdout.write(`outcome ${encodeURIComponent(JSON.stringify(outcome))}\n`);
}
process.exit();
