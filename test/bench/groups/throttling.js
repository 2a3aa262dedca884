import { strictEqual } from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { tokenBucket } from '../../s3/rate-limits.js';
import { start } from '../../support/command.js';
import { node } from '../contenders.js';
import { smallFiles } from '../inputs.js';
import { number } from '../rows.js';
import { startSink } from '../sink.js';

const LATENCY_MS = 25;
// Each call has a limiter of its own. In 25 processes, starting and warming up Node would set the pace on a small machine.
const RUNS = `
  import { extract } from '${new URL('../../../dist/index.js', import.meta.url)}';
  const [source, length] = process.argv.slice(1);
  await Promise.all(Array.from({ length }, (_, run) => extract({ source, destination: 's3://bucket/' + run })));`;

export default async function* ({ long, scaled }) {
  yield await row(25, 1000, scaled(long ? 2000 : 800));
  yield await row(1, 140, scaled(1000));
  if (long) yield await row(1, 70, scaled(1000));
}

async function row(runs, limit, files) {
  const input = smallFiles(files, { meanSize: 100 });
  // Only for its keys and settings: the requests go to the prefix.
  using sink = await startSink();
  using prefix = await startPrefix(limit);
  const env = { ...sink.env, AWS_ENDPOINT_URL: prefix.endpoint };
  const [program, ...args] = node('--input-type=module', '-e', RUNS, input.path, `${runs}`);
  const { status, stderr } = await start(program, args, { env });
  strictEqual(status, 0, stderr);

  const { keys, refused, times } = prefix;
  strictEqual(keys.size, runs * files);
  const used = keys.size / ((times.at(-1) - times[0]) / 1000) / limit;
  const lost = refused.length / times.length;
  return {
    work: `${runs} × ${number(files)} files to a prefix that admits ${number(limit)} writes a second`,
    result: `${Math.round(used * 100)}% of the limit, ${(lost * 100).toFixed(1)}% of requests refused`,
    goal: '80% or more, under 10%',
    met: used >= 0.8 && lost < 0.1,
  };
}

/** Takes uploads up to a rate, and answers SlowDown to the rest. */
async function startPrefix(perSecond) {
  const admits = tokenBucket(perSecond);
  const seen = { keys: new Set(), refused: [], times: [] };
  const server = createServer(async (request, response) => {
    await once(request.resume(), 'end');
    seen.times.push(performance.now());
    const isAdmitted = admits();
    if (isAdmitted) seen.keys.add(request.url);
    else seen.refused.push(request.url);
    await sleep(LATENCY_MS);
    if (isAdmitted) response.setHeader('etag', '"1"').end();
    else response.writeHead(503).end('<Error><Code>SlowDown</Code></Error>');
  });
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return { ...seen, endpoint, [Symbol.dispose]: () => server.close().closeAllConnections() };
}
