// Archives large enough to start the file thread and to have decoded buffers freed.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, command, NODE, PROJECT, start } from '../../support/command.js';
import { seeded } from '../../support/random.js';
import { END, file, hardLink, pax, symlink, tar } from '../../support/raw-tar.js';
import { scratch } from '../../support/sandbox.js';
import { installed } from '../../support/tools.js';
import { gnuSnapshot, plant, snapshot } from '../../support/trees.js';

const files = (count, content = 'x', prefix = 'f') =>
  Array.from({ length: count }, (_, i) => file(prefix + i, content));

test.each(installed('gzip', 'zstd'))(
  'thousands of small files, large ones, vast records and late links come out of %s exactly',
  async (tool) => {
    const cwd = scratch();
    const random = seeded(6);
    const noise = randomBytes(5e6);
    const records = Array.from({ length: 6000 }, (_, i) => {
      const size = i % 1500 === 700 ? 4e6 : random(6000);
      const content = noise.subarray(i, i + size);
      if (i % 2000 === 1100)
        return Buffer.concat([pax({ comment: 'x'.repeat(3.5e6), path: `named-${i}` }), file('x', content)]);
      if (i % 2000 === 1900) return Buffer.concat([hardLink(`link-${i}`, `f${i - 1}`), file(`f${i - 1}`, content)]);
      return file(`f${i}`, content, { mode: i % 2 ? 0o755 : 0o600, mtime: i });
    });
    const archive = tar(records, symlink('last', 'f1'));
    const input = execFileSync(tool, ['-1'], { input: archive, maxBuffer: 2 ** 30 });
    expect(await command(['-', '-C', 'out'], { cwd, input })).toMatchObject({ status: 0, stderr: '' });
    expect(snapshot(join(cwd, 'out'))).toEqual(gnuSnapshot(archive, join(cwd, 'gnu')));
  },
);

test.each([
  ['destination-failed', 'n'.repeat(256)],
  ['unsafe-path', '../a'],
])('%s among thousands of small files leaves nothing', async (code, name) => {
  const cwd = scratch();
  const { stdout } = await command(['-', '-C', 'out', '--json'], {
    cwd,
    input: tar(files(8000).with(7990, file(name))),
  });
  expect(JSON.parse(stdout).archives[0].error).toMatchObject({ code, path: name });
  expect(readdirSync(cwd)).toEqual([]);
});

test('of two faults the first is reported, whichever thread meets it', async () => {
  const cwd = scratch();
  const long = 'n'.repeat(256);
  plant(cwd, { 'a.tar': tar(files(8000)), 'b.tar': tar(file('ok'), file(long), file('../a')) });
  const { stdout } = await command(['a.tar', 'b.tar', '--concurrency', '1', '-C', 'out', '--json'], { cwd });
  expect(JSON.parse(stdout).archives[1].error).toMatchObject({ code: 'destination-failed', path: long });
});

test('archives that share the file thread get their own files and their own failures', async () => {
  const cwd = scratch();
  const archives = Object.fromEntries([...'abcde'].map((name) => [`${name}.tar`, tar(files(1500, name.repeat(700)))]));
  plant(cwd, { ...archives, 'd.tar': tar(files(1500).with(1400, file('n'.repeat(256)))) });
  const { stdout } = await command(['*.tar', '-C', 'out/{name}', '--json'], { cwd });
  const codes = JSON.parse(stdout).archives.map(({ error }) => error?.code);
  expect(codes).toEqual([undefined, undefined, undefined, 'destination-failed', undefined]);
  expect(readdirSync(join(cwd, 'out'))).toEqual([...'abce']);
  for (const name of 'abce') {
    expect(snapshot(join(cwd, 'out', name))).toEqual(gnuSnapshot(archives[`${name}.tar`], join(cwd, 'gnu', name)));
  }
});

describe.skipIf(availableParallelism() < 2)('a file thread', () => {
  /** Sends files until the fault is ready, and then some more. */
  async function withThread(FAULT, cwd) {
    const preload = join(PROJECT, 'test/support/thread-faults.js');
    const run = start(NODE, ['--import', preload, CLI, '-', '-C', 'out'], { cwd, env: { FAULT }, input: null });
    run.child.stdin.write(Buffer.concat(files(600)));
    await once(run.child.stderr, 'data');
    run.child.stdin.end(Buffer.concat([...files(600, 'x', 'g'), END]));
    return run;
  }

  test('that cannot start leaves the work to the main one', async () => {
    const cwd = scratch();
    expect(await withThread('refused', cwd)).toMatchObject({ status: 0, stderr: 'thread refused\n' });
    expect(readdirSync(join(cwd, 'out'))).toHaveLength(1200);
  });

  test('that ends with files unwritten fails the archive, and leaves nothing', async () => {
    const cwd = scratch();
    const { status, stderr } = await withThread('lost', cwd);
    expect([status, readdirSync(cwd)]).toEqual([1, []]);
    expect(stderr).toMatch(/destination-failed.*cannot write "[fg]\d+".*the thread that writes files has ended/);
  });
});
