import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { planArchive } from '../../src/extract/plan.ts';
import { extract } from '../../src/index.ts';
import { parseOptions } from '../../src/options/options.ts';
import { loadIndex } from '../../src/seek/archive-index.ts';
import { indexedSource } from '../../src/seek/indexed-archive.ts';
import { file, hardLink, symlink } from '../s3/harness.js';
import { rangesOf } from '../seek/support.js';
import { tarball } from '../support/tarball.js';

/** Plans for a destination that holds the paths in `there`. */
async function plan(entries, { there = [], existed, ...options } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'plan-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [writeIndex, manifest] = [join(folder, 'index'), join(folder, 'manifest')];
  const bytes = await tarball(entries);
  await extract({ source: bytes, destination: join(folder, 'out'), dryRun: true, writeIndex });

  const { signal } = new AbortController();
  const settings = parseOptions({ destination: 's3://bucket/out/', manifest, ...options });
  async function* stored() {
    yield readFileSync(writeIndex);
  }
  const index = await loadIndex(stored, { settings, signal });
  const source = indexedSource({ label: 'a.tar', fileName: 'a.tar' }, index, {
    reads: 'on-demand',
    ranges: rangesOf(bytes),
    isTrusted: true,
  });
  const exists = (path) => there.includes(path);
  const openDestination = () => ({
    platform: 'linux',
    keepsLinks: () => false,
    checkEntry() {},
    checkTree() {},
    exists,
  });
  return { ...(await planArchive(source, { settings, signal, hooks: {} }, { openDestination, existed })), manifest };
}

function settled({ writes }) {
  const { uploads, copies, removals } = writes.settle();
  return {
    uploads: [...uploads].map(({ path, size }) => `${path} ${size}`),
    copies: copies.map(({ path, from }) => `${path} from ${from}`),
    removals: removals.map(({ path }) => path),
  };
}

test('gives one write for each path, as the last entry leaves it', async () => {
  const entries = [file('a', 'first'), hardLink('kept', 'a'), file('a', 'new'), symlink('b', 'a')];
  expect(settled(await plan([...entries, file('gone'), symlink('gone', 'nothing')]))).toEqual({
    uploads: ['kept 5', 'a 3'],
    copies: ['b from a'],
    removals: ['gone'],
  });
});

test('has the report at once, and writes the manifest only at the commit', async () => {
  const { report, tree, manifest, commit } = await plan([file('d/a', 'abc')]);
  expect(report).toMatchObject({ files: 1, bytes: 3 });
  expect([tree.hasFile('d/a'), existsSync(manifest)]).toEqual([true, false]);
  await commit();
  expect(JSON.parse(readFileSync(manifest, 'utf8'))).toMatchObject({ path: 'd/a' });
});

test('can be made again from the paths that were taken, once its writes have changed the destination', async () => {
  const entries = [file('a'), file('b')];
  const first = await plan(entries, { overwrite: 'never', there: ['a'] });
  const taken = [...first.taken.values()];
  const again = await plan(entries, { overwrite: 'never', there: ['a', 'b'], existed: (path) => taken.includes(path) });
  expect([taken, settled(again).uploads]).toEqual([['a'], ['b 1']]);
});

test('throws the refusal', async () => {
  await expect(plan([file('a')], { overwrite: 'error', there: ['a'] })).rejects.toMatchObject({
    code: 'already-exists',
  });
});
