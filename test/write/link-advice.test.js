import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { file, hardLink, tar } from '../support/raw-tar.js';
import { refusal, scratch, treeOf } from '../support/sandbox.js';

const PAIR = tar(file('a', 'new'), hardLink('h', 'a'));

test('a hard link without its file is told to select that file, which works', async () => {
  const { message } = await refusal(PAIR, { include: 'h' });
  expect(message).toMatch(/select that file too/);
  expect(message).not.toMatch(/skip/);
  expect(await treeOf(PAIR, { include: ['h', 'a'] })).toEqual({ a: 'new', h: 'new' });
});

test('a hard link to a file that was kept is told of overwrite and exclude, which both work', async () => {
  const options = { source: PAIR, destination: scratch(), overwrite: 'never' };
  writeFileSync(join(options.destination, 'a'), 'old');
  await expect(extract(options)).rejects.toThrow(/Remove that file, set overwrite to always, or .* exclude/);
  expect((await extract({ ...options, exclude: 'h' })).ok).toBe(true);
  expect((await extract({ ...options, overwrite: 'always' })).ok).toBe(true);
});

test('a hard link whose file was stripped away is told of strip-components', async () => {
  const archive = tar(file('f', 'x'), hardLink('d/g', 'f'));
  expect((await refusal(archive, { stripComponents: 1 })).message).toMatch(/keep strip-components from dropping it/);
  expect(await treeOf(archive, { rename: 'd => .' })).toEqual({ f: 'x', g: 'x' });
});
