import { execFileSync } from 'node:child_process';
import { basename, join } from 'node:path';
import { onDisk, ours, oursOn, peer, tarOn } from '../contenders.js';
import { smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { number, share, speed } from '../rows.js';
import { verifyTree } from '../verify.js';

export default async function* ({ rounds, long, scaled }) {
  const count = scaled(25_000);
  const input = smallFiles(count);
  const times = await race({ ours: oursOn(input), 'GNU tar': tarOn(input) }, rounds);
  yield share(`${number(count)} small files, gzip`, times, 'GNU tar', 1);
  yield eightArchives(scaled(3000), rounds);

  const fewer = long ? count : scaled(10_000);
  yield* besideLibraries(fewer, Math.ceil(rounds / 3));
  yield overExistingCopy(fewer, Math.ceil(rounds / 2));
}

async function eightArchives(count, rounds) {
  const inputs = Array.from({ length: 8 }, (_, i) => smallFiles(count, { seed: 10 + i }));
  const paths = inputs.map(({ path }) => path);
  const verify = (out) => {
    for (const { path, expected } of inputs) verifyTree(join(out, basename(path, '.tar.gz')), expected);
  };
  const loop = 'for path; do to=$0/$(basename "$path" .tar.gz); mkdir "$to" && tar -xzf "$path" -C "$to" || exit; done';
  const contenders = {
    ours: { command: (out) => ours(...paths, '-C', join(out, '{name}')), verify },
    'GNU tar': { command: (out) => ['sh', '-c', loop, out, ...paths], verify },
  };
  return share(`Eight archives of ${number(count)} files in one call`, await race(contenders, rounds), 'GNU tar', 0.8);
}

async function* besideLibraries(count, rounds) {
  const input = smallFiles(count);
  const names = ['node-tar', 'tar-fs', 'modern-tar'];
  const peers = names.map((name) => [name, onDisk(input, (out) => peer(name, input.path, out))]);
  const times = await race({ ours: oursOn(input), ...Object.fromEntries(peers) }, rounds);
  for (const name of names) yield speed(`${number(count)} small files, gzip`, times, name, 3);
}

async function overExistingCopy(count, rounds) {
  const input = smallFiles(count);
  const prepare = (out) => execFileSync('tar', ['-xf', input.path, '-C', out]);
  const times = await race({ ours: { ...oursOn(input), prepare }, 'GNU tar': { ...tarOn(input), prepare } }, rounds);
  return share(`${number(count)} small files, over an existing copy`, times, 'GNU tar', 1.2);
}
