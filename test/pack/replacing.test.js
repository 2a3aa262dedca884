import { chmodSync, readlinkSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { namesIn, packable } from './support.js';

test.each([0o600, 0o666, 0o444])('an archive that is replaced keeps its mode, %i', async (mode) => {
  const { archive, names } = packable({ a: '' });
  writeFileSync(archive, '');
  chmodSync(archive, mode);
  expect(await names('a')).toEqual(['a']);
  expect(statSync(archive).mode & 0o777).toBe(mode);
});

test.each([{}, { 'real.tgz': 'old' }])('a symlink at the destination is written through: %j', async (files) => {
  const { tree, archive, run } = packable({ a: '', ...files });
  symlinkSync('tree/real.tgz', archive);
  await run('.');
  expect(readlinkSync(archive)).toBe('tree/real.tgz');
  expect(await namesIn(join(tree, 'real.tgz'))).toEqual(['a']);
});

test('a symlink to itself is an error', async () => {
  const { archive, run } = packable({ a: '' });
  symlinkSync(archive, archive);
  await expect(run('a')).rejects.toMatchObject({ code: 'destination-failed' });
});
