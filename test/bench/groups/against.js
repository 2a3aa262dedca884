// This build beside another, to tell what a change costs.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { node, onDisk, oursOn, oursToSink, tarOn, toSink } from '../contenders.js';
import { nodeModules, smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { number, share } from '../rows.js';
import { startSink } from '../sink.js';

const OTHER = 'the other build';

export default async function* ({ rounds, scaled, against }) {
  if (!against) return;
  const cli = ['dist/cli.js', 'cli.js'].map((file) => resolve(against, file)).find(existsSync);
  if (!cli) throw new Error(`--against takes a dist/ or a checkout that has one, but ${against} has no cli.js`);

  const inputs = {
    'tiny files': smallFiles(scaled(33_000), { meanSize: 100 }),
    'files of node_modules': nodeModules(scaled),
  };
  for (const [name, input] of Object.entries(inputs)) {
    const other = onDisk(input, (out) => node(cli, input.path, '-C', out));
    const times = await race({ ours: oursOn(input), [OTHER]: other, 'GNU tar': tarOn(input) }, rounds);
    const work = `${number(input.expected.entries)} ${name}`;
    yield share(work, times, OTHER);
    yield share(work, times, OTHER, undefined, { clock: 'cpu' });
    yield share(work, times, 'GNU tar');
  }

  using sink = await startSink();
  const input = smallFiles(scaled(10_000));
  const other = toSink(sink, input, () => node(cli, input.path, '-C', 's3://bucket/'));
  const times = await race({ ours: oursToSink(sink, input), [OTHER]: other }, rounds);
  yield share(`${number(input.expected.entries)} small files to S3`, times, OTHER);
}
