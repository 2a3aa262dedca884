import { describe, expect, test } from 'vitest';
import { extract } from '../../../src/index.ts';
import {
  failure,
  file,
  hardLink,
  isRealStore,
  MIB,
  manyFiles,
  operationOf,
  symlink,
  treeOf,
  useS3,
} from '../../s3/harness.js';
import { noise } from '../../support/random.js';
import { tarball } from '../../support/tarball.js';

const s3 = useS3();

async function fill(count) {
  for (let start = 0; start < count; start += 50) {
    await Promise.all(Array.from({ length: 50 }, (_, index) => s3.put(`out/a${start + index}`, '')));
  }
}

describe('overwrite', () => {
  /** Someone else writes the key just before our first request of this kind. */
  function race(operation, key) {
    s3.proxy.fault = async (request) => {
      if (operationOf(request) !== operation) return;
      s3.proxy.fault = () => undefined;
      await s3.put(key, 'theirs');
    };
  }

  test('always replaces, and asks nothing', async () => {
    await s3.put('out/a', 'theirs');
    await s3.unpack([file('a')]);
    expect(await s3.tree()).toEqual({ a: 'a' });
    expect(s3.proxy.requests).toHaveLength(1);
  });

  test('never skips what is there, after one listing', async () => {
    await Promise.all(['out/f1', 'out/a+b é', 'out/link', 'out-f2'].map((key) => s3.put(key, 'theirs')));
    const report = await s3.unpack([...manyFiles(20), file('a+b é'), symlink('link', 'f0')], { overwrite: 'never' });
    expect(report).toMatchObject({ files: 19, skipped: 3 });
    expect(await s3.tree()).toEqual({ ...treeOf(manyFiles(20)), f1: 'theirs', 'a+b é': 'theirs', link: 'theirs' });
    expect([s3.sent('List').length, s3.sent('Head').length]).toEqual([1, 0]);
  });

  test('error refuses before it writes anything', async () => {
    await s3.put('out/f5', 'theirs');
    expect(await failure(s3.unpack(manyFiles(9), { overwrite: 'error' }))).toMatchObject({
      code: 'already-exists',
      path: 'f5',
    });
    expect(await s3.keys()).toEqual(['out/f5']);
  });

  test("error does not mind the archive's own duplicates, nor an upload whose answer was lost", async () => {
    s3.spoil('Put', { cut: 'answer' });
    await s3.unpack([file('a', 'old'), hardLink('b', 'a'), file('a', 'new')], { overwrite: 'error' });
    expect(await s3.tree()).toEqual({ a: 'new', b: 'old' });
  });

  test('error fails on a key that is taken during the run', async () => {
    race('Put', 'out/a');
    expect(await failure(s3.unpack([file('a')], { overwrite: 'error' }))).toMatchObject({
      code: 'already-exists',
      path: 'a',
    });
    expect(await s3.tree()).toEqual({ a: 'theirs' });
  });

  test('never leaves such a key alone, and does not copy it', async () => {
    race('Put', 'out/a');
    await s3.unpack([file('a', 'old'), file('a', 'new')], { overwrite: 'never' });
    race('Put', 'out/b');
    expect((await failure(s3.unpack([file('b'), symlink('c', 'b')], { overwrite: 'never' }))).code).toBe(
      'already-exists',
    );
    expect(await s3.tree()).toEqual({ a: 'theirs', b: 'theirs' });
  });

  // Ceph ignores the condition on completing an upload.
  test.skipIf(isRealStore)('never drops a multipart upload that loses the race', async () => {
    race('Complete', 'out/a');
    await s3.unpack([file('a', noise(9 * MIB))], { overwrite: 'never' });
    expect(await s3.tree()).toEqual({ a: 'theirs' });
    expect(s3.openUploads()).toBe(0);
  });
});

test('overwrite and prune see past the first page of a listing', async () => {
  await fill(1050);
  await s3.put('out/z', 'theirs');
  const report = await s3.unpack([file('z'), file('y'), file('a999')], { overwrite: 'never', prune: true });
  expect(report).toMatchObject({ files: 1, skipped: 2 });
  expect(await s3.tree()).toEqual({ a999: '', y: 'y', z: 'theirs' });
});

describe('prune', () => {
  test('deletes what the archive lacks under the prefix, and nothing of the run or beside it', async () => {
    await s3.put('out/a.tar', await tarball([file('d/a'), symlink('e', 'd')]));
    const beside = ['out', 'out.txt', 'out2/x'];
    const stale = ['out/old', 'out/d/old', 'out/d', 'out/e', 'out/a +%2B&é', 'out/gone/'];
    await Promise.all([...beside, ...stale, 'out/d/', 'out/list'].map((key) => s3.put(key, '')));
    await extract({
      source: s3.url('out/a.tar'),
      destination: s3.url('out'),
      manifest: s3.url('out/list'),
      prune: true,
    });
    expect((await s3.keys()).sort()).toEqual(
      [...beside, 'out/a.tar', 'out/d/', 'out/d/a', 'out/e/a', 'out/list'].sort(),
    );
  });

  test.runIf(isRealStore)('deletes keys that XML cannot name', async () => {
    await s3.put('out/a\u0001b\r', '');
    await s3.unpack([file('a')], { prune: true });
    expect(await s3.keys()).toEqual(['out/a']);
  });

  test.each(['', '/', '//'])('refuses the whole bucket, as s3://bucket%s', async (ending) => {
    const error = await failure(s3.unpack([file('a')], { destination: `s3://${s3.bucket}${ending}`, prune: true }));
    expect(error.code).toBe('invalid-option');
    expect(s3.proxy.requests).toEqual([]);
  });

  test('deletes nothing in a dry run, or after a failed upload', async () => {
    await s3.put('out/old', '');
    await s3.unpack([file('a')], { prune: true, dryRun: true });
    s3.spoil('Put', { status: 403, code: 'AccessDenied' });
    await failure(s3.unpack([file('a')], { prune: true }));
    expect(await s3.keys()).toEqual(['out/old']);
  });

  test('heeds the errors of single keys', async () => {
    const failing = (code) => ({
      status: 200,
      body: `<DeleteResult><Error><Key>out/old</Key><Code>${code}</Code><Message>no</Message></Error></DeleteResult>`,
    });
    await s3.put('out/old', '');
    s3.spoil('DeleteMany', failing('AccessDenied'), failing('InternalError'));
    expect((await failure(s3.unpack([file('a')], { prune: true }))).message).toMatch(/out\/old.*s3:DeleteObject/);
    await s3.unpack([file('a')], { prune: true });
    expect(await s3.keys()).toEqual(['out/a']);
  });
});
