// A caller's own code reads the holes of a sparse file as zeros of its own.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract, readEntries } from '../../src/index.ts';
import { file, pax, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

const SIZE = 8 << 20;

const sparse = (...names) =>
  tar(...names.flatMap((name) => [pax({ 'GNU.sparse.size': SIZE, 'GNU.sparse.map': '0,1' }), file(name, 's')]));

const mapChunks = (change) => (entry) => {
  async function* body() {
    for await (const chunk of entry.body) yield change(chunk, entry.path);
  }
  return { ...entry, body: body() };
};

test('what a map writes into a hole reaches that file, and no other', async () => {
  const map = mapChunks((chunk, path) => (path === 'filled' ? chunk.fill('x') : chunk));
  const { filled, left } = (await sandbox().unpack(sparse('filled', 'left'), { map })).tree;
  expect([filled === 'x'.repeat(SIZE), left === 's'.padEnd(SIZE, '\0')]).toEqual([true, true]);
});

test.each([
  ['a map', (archive) => ({ source: archive, map: mapChunks((chunk) => chunk.subarray(0)) })],
  ['readEntries', (archive) => ({ source: readEntries(archive) })],
])('a hole that %s passes on stays a hole', async (_, optionsFor) => {
  const destination = join(sandbox().root, 'passed-on');
  await extract({ ...optionsFor(sparse('left')), destination });
  const { size, blocks } = statSync(join(destination, 'left'));
  expect(size).toBe(SIZE);
  expect(blocks * 512).toBeLessThan(SIZE / 8);
});
