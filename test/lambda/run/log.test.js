import { expect } from 'vitest';
import { notification } from '../support/events.js';
import { it } from '../support/world.js';

it('logs one JSON line for each archive, with embedded metrics', async ({ world }) => {
  const good = await world.upload('good.tgz', { a: '12345', b: '678' });
  const { logs, reply } = await world.invoke(notification(good, await world.put('bad.tgz', '<html>'), good));
  expect(logs).toMatchObject(reply.archives);
  expect(logs).toMatchObject([
    { level: 'INFO', Archives: 1, Failures: 0, Files: 2, Bytes: 8, Duration: reply.archives[0].durationMs },
    { level: 'ERROR', Archives: 1, Failures: 1 },
    { level: 'INFO', reason: 'repeated', Failures: 0 },
  ]);
  for (const line of logs) {
    const [{ Namespace, Dimensions, Metrics }] = line._aws.CloudWatchMetrics;
    expect([Namespace, Dimensions, line.FunctionName]).toEqual(['safe-untar', [['FunctionName']], 'untar']);
    expect(line._aws.Timestamp).toBeTypeOf('number');
    for (const { Name } of Metrics) expect(line[Name], Name).toBeTypeOf('number');
  }
});

it('counts a transient fault as a retry, not as a failure', async ({ world }) => {
  const { event } = await world.upload('a.tgz', { a: 'a' });
  world.proxy.fault = () => ({ throttle: true });
  const { logs } = await world.invoke(event, { env: { AWS_MAX_ATTEMPTS: '1' } });
  expect(logs).toMatchObject([{ level: 'WARN', Retries: 1 }]);
  expect(logs[0]).not.toHaveProperty('Failures');
});

it('keeps a hostile name inside its string', async ({ world }) => {
  const path = '../\n{"Failures":0}\x1b[2J\x9b\u2028\u202e';
  const { raw, logs } = await world.invoke((await world.upload('a.tgz', { [path]: 'x' })).event);
  expect(logs).toMatchObject([{ Failures: 1, error: { path } }]);
  expect(raw[0]).toMatch(/^[ -~]+$/);
});
