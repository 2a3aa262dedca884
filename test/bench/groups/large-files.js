import { ok } from 'node:assert';
import { oursOn, peer, tarOn } from '../contenders.js';
import { largeFiles } from '../inputs.js';
import { race } from '../measure.js';
import { share } from '../rows.js';

export default async function* ({ rounds, scaled }) {
  const megabytes = scaled(120);
  const input = largeFiles(3, megabytes * 1e6);
  const gunzip = {
    command: () => peer('gunzip', input.path),
    verify: (_, { stdout }) => ok(Number(stdout) > input.expected.bytes),
  };
  const times = await race({ ours: oursOn(input), 'GNU tar': tarOn(input), 'bare gunzip': gunzip }, rounds);
  yield share(`Three ${megabytes} MB files, gzip`, times, 'GNU tar', 0.65);
  yield share(`Three ${megabytes} MB files, gzip`, times, 'bare gunzip', 1.15);
}
