import { ok } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { oursOn, peer, tarOn } from '../contenders.js';
import { largeFiles, recompressed } from '../inputs.js';
import { race } from '../measure.js';
import { share } from '../rows.js';

export default async function* ({ rounds, long, scaled }) {
  const megabytes = scaled(120);
  const input = largeFiles(3, megabytes * 1e6);
  const gunzip = {
    command: () => peer('gunzip', input.path),
    verify: (_, { stdout }) => ok(Number(stdout) > input.expected.bytes),
  };
  const times = await race({ ours: oursOn(input), 'GNU tar': tarOn(input), 'bare gunzip': gunzip }, rounds);
  yield share(`Three ${megabytes} MB files, gzip`, times, 'GNU tar', 0.65);
  yield share(`Three ${megabytes} MB files, gzip`, times, 'bare gunzip', 1.15);

  const besideTar = (other) => race({ ours: oursOn(other), 'GNU tar': tarOn(other) }, Math.ceil(rounds / 2));
  // From 5.6 on, xz decodes on all cores too.
  const [version] = /\d[\d.]+/.exec(execFileSync('xz', ['--version'], { encoding: 'utf8' }));
  const fewer = long ? megabytes : scaled(50);
  const blocks = recompressed(largeFiles(3, fewer * 1e6), 'xz -1 -T2 --block-size=12MiB', 'xz');
  yield share(`Three ${fewer} MB files, xz of many blocks (xz ${version})`, await besideTar(blocks), 'GNU tar', 0.8);
}
