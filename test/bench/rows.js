// Each group measures some rows of the table in docs/performance.md, and yields [work, result, range, goal?, met?].
import { deepStrictEqual, ok } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from '../support/command.js';
import { hugeFile, largeFiles, links, MiB, recompressed, smallFiles, WORK } from './inputs.js';
import { median, node, ours, peakMemory, peer, race, ratio } from './measure.js';
import { startSink } from './sink.js';
import { verifyTree } from './verify.js';

const onDisk = ({ expected }, command) => ({ command, verify: (out) => verifyTree(out, expected) });
const oursOn = (input) => onDisk(input, (out) => ours(input.path, '-C', out));
const tarOn = (input) => onDisk(input, (out) => ['tar', '-xf', input.path, '-C', out]);
const bareNode = { command: () => node('-e', '0'), verify: (_, { stderr }) => deepStrictEqual(stderr, '') };

const time = (seconds) =>
  median(seconds) < 0.5 ? `${Math.round(median(seconds) * 1000)} ms` : `${median(seconds).toFixed(2)} s`;

/** A row for our time as a share of `other`'s. */
function share(work, seconds, other, goal, us = 'ours') {
  const { value, range } = ratio(seconds, us, other);
  const result = `${value.toFixed(2)} times the time of ${other} (${time(seconds[us])}, ${time(seconds[other])})`;
  return [work, result, range, goal && `${goal} or less`, value <= goal];
}

/** A row for how many times as fast as `other` we are. */
function speed(work, seconds, other, goal) {
  const { value, range } = ratio(seconds, other, 'ours');
  return [
    work,
    `${value.toFixed(2)} times as fast as ${other} (${time(seconds.ours)}, ${time(seconds[other])})`,
    range,
    `${goal} or more`,
    value >= goal,
  ];
}

async function memory(work, contender, goal) {
  const peak = await peakMemory(contender);
  return [`Peak memory, ${work}`, `${Math.round(peak)} MiB`, '', `${goal} MiB or less`, peak <= goal];
}

function toSink(sink, { expected: { entries, bytes } }, command) {
  return { command, env: sink.env, verify: () => deepStrictEqual(sink.take(), { entries, bytes }) };
}

function viaAwsCli(sink, input) {
  const script =
    'tar -xzf "$0" -C "$1" && aws s3 cp --quiet --recursive --endpoint-url "$AWS_ENDPOINT_URL" "$1" s3://bucket/';
  return toSink(sink, input, (out) => ['sh', '-c', script, input.path, out]);
}

export const GROUPS = {
  async *small(rounds) {
    const input = smallFiles(25_000);
    yield share(
      '25,000 small files, gzip',
      await race({ ours: oursOn(input), 'GNU tar': tarOn(input) }, rounds),
      'GNU tar',
      1,
    );
  },

  async *peers(rounds) {
    const input = smallFiles(25_000);
    const names = ['node-tar', 'tar-fs', 'modern-tar'];
    const peers = names.map((name) => [name, onDisk(input, (out) => peer(name, input.path, out))]);
    const seconds = await race({ ours: oursOn(input), ...Object.fromEntries(peers) }, Math.ceil(rounds / 2));
    for (const name of names) yield speed('25,000 small files, gzip', seconds, name, 3);
  },

  async *existing(rounds) {
    const input = smallFiles(25_000);
    const prepare = (out) => execFileSync('tar', ['-xf', input.path, '-C', out]);
    const seconds = await race(
      { ours: { ...oursOn(input), prepare }, 'GNU tar': { ...tarOn(input), prepare } },
      rounds,
    );
    yield share('The same, over an existing copy', seconds, 'GNU tar', 1.2);
  },

  async *large(rounds) {
    const input = largeFiles(3, 120e6);
    const gunzip = {
      command: () => peer('gunzip', input.path),
      verify: (_, { stdout }) => ok(Number(stdout) > input.expected.bytes),
    };
    const seconds = await race({ ours: oursOn(input), 'GNU tar': tarOn(input), 'bare gunzip': gunzip }, rounds);
    yield share('Three 120 MB files, gzip', seconds, 'GNU tar', 0.65);
    yield share('Three 120 MB files, gzip', seconds, 'bare gunzip', 1.15);
  },

  async *eight(rounds) {
    const inputs = Array.from({ length: 8 }, (_, i) => smallFiles(3000, { seed: 10 + i }));
    const paths = inputs.map(({ path }) => path);
    const verify = (out) => {
      for (const { path, expected } of inputs) verifyTree(join(out, /([^/]+)\.tar\.gz$/.exec(path)[1]), expected);
    };
    const loop =
      'for path; do to=$0/$(basename "$path" .tar.gz); mkdir "$to" && tar -xzf "$path" -C "$to" || exit; done';
    const contenders = {
      ours: { command: (out) => ours(...paths, '-C', join(out, '{name}')), verify },
      'GNU tar': { command: (out) => ['sh', '-c', loop, out, ...paths], verify },
    };
    yield share('Eight archives of 3,000 files in one call', await race(contenders, rounds), 'GNU tar', 0.8);
  },

  async *startup(rounds) {
    const input = smallFiles(3);
    const files = { GITHUB_OUTPUT: join(WORK, 'output'), GITHUB_STEP_SUMMARY: join(WORK, 'summary') };
    const action = {
      ...onDisk(input, () => node(join(PROJECT, 'dist/action.js'))),
      prepare: () => Object.values(files).map((path) => writeFileSync(path, '')),
      env: (out) => ({ ...files, INPUT_ARCHIVE: input.path, INPUT_DESTINATION: out }),
    };
    const load = `console.log(typeof (await import(${JSON.stringify(join(PROJECT, 'dist/lambda/index.mjs'))})).handler)`;
    const lambda = {
      command: () => node('--input-type=module', '-e', load),
      verify: (_, { stdout }) => deepStrictEqual(stdout, 'function\n'),
    };
    const seconds = await race({ ours: oursOn(input), action, lambda, '`node -e 0`': bareNode }, rounds * 5);
    yield share('A tiny archive, command', seconds, '`node -e 0`', 2);
    yield share('A tiny archive, Action', seconds, '`node -e 0`', 3, 'action');
    yield share('Loading the Lambda bundle', seconds, '`node -e 0`', undefined, 'lambda');
  },

  async *codecs(rounds) {
    for (const [tool, ending] of [
      ['zstd', 'zst'],
      ['xz', 'xz'],
      ['bzip2', 'bz2'],
    ]) {
      const input = recompressed(smallFiles(10_000), tool, ending);
      yield share(
        `10,000 small files, ${tool}`,
        await race({ ours: oursOn(input), 'GNU tar': tarOn(input) }, Math.ceil(rounds / 2)),
        'GNU tar',
      );
    }
  },

  async *s3(rounds) {
    using sink = await startSink();
    const input = smallFiles(10_000);
    const upload = (...flags) => toSink(sink, input, () => ours(input.path, '-C', 's3://bucket/', ...flags));
    const loop = toSink(sink, input, () => peer('put-loop', input.path, 'bucket'));
    const seconds = await race(
      { ours: upload(), 'a bare PutObject loop': loop, '`--no-verify-first`': upload('--no-verify-first') },
      Math.ceil(rounds / 2),
    );
    yield speed('10,000 small files to S3', seconds, 'a bare PutObject loop', 0.8);
    yield share('10,000 small files to S3', seconds, '`--no-verify-first`');
  },

  async *aws(rounds) {
    using sink = await startSink();
    const other = 'tar, then `aws s3 cp`';
    const upload = (input, ...flags) => toSink(sink, input, () => ours(input.path, '-C', 's3://bucket/', ...flags));
    const [small, huge] = [smallFiles(10_000), hugeFile(2048)];
    yield speed(
      '10,000 small files to S3',
      await race({ ours: upload(small), [other]: viaAwsCli(sink, small) }, Math.ceil(rounds / 3)),
      other,
      5,
    );
    const contenders = {
      ours: upload(huge),
      [other]: viaAwsCli(sink, huge),
      '`--no-verify-first`': upload(huge, '--no-verify-first'),
    };
    const seconds = await race(contenders, Math.ceil(rounds / 3));
    yield speed('One 2 GiB file to S3', seconds, other, 1);
    yield share('One 2 GiB file to S3', seconds, '`--no-verify-first`');
  },

  async *memory() {
    using sink = await startSink({ bytesPerSecond: 100 * MiB });
    const huge = hugeFile(8192);
    yield memory('one 8 GiB file to disk', oursOn(huge), 200);
    yield memory(
      'one 8 GiB file to S3 at 100 MiB/s',
      toSink(sink, huge, () => ours(huge.path, '-C', 's3://bucket/')),
      400,
    );
  },

  async *entries() {
    yield memory('300,000 files', oursOn(smallFiles(300_000, { meanSize: 100 })), 300);
    yield memory('1,000,000 files', oursOn(smallFiles(1_000_000, { meanSize: 100 })), 600);
  },

  async *scaling(rounds) {
    const cases = [
      ['entries (300,000)', (n) => smallFiles(30_000 * n, { meanSize: 100 })],
      ['links (200,000)', (n) => links(20_000 * n)],
      ['bytes (1,280 MiB)', (n) => hugeFile(128 * n)],
    ];
    for (const [what, input] of cases) {
      const seconds = await race({ ours: oursOn(input(10)), 'a tenth': oursOn(input(1)) }, Math.ceil(rounds / 3));
      yield share(`Ten times the ${what}`, seconds, 'a tenth', 12);
    }
  },
};
