// The fuzzer holds such archives to a budget of time and memory. These tests are about their results.
import { expect, test } from 'vitest';
import { readEntries } from '../../src/index.ts';
import { file, header, pax, record, symlink, tar } from '../support/raw-tar.js';
import { codeOf } from '../support/sandbox.js';

const MIB = 1024 ** 2;
const entriesOf = (source, options) => Array.fromAsync(readEntries(source, options));

test.each([' ', '1', 'k', ' k'])('a pax header of nothing but %j is corrupt', async (unit) => {
  const text = `1 ${unit.repeat(MIB)}`;
  expect(await codeOf(tar(record({ name: 'PaxHeader', flag: 'x' }, text), file('a')))).toBe('corrupt');
});

test('each entry keeps the global records that were in force at its header', async () => {
  const big = 'é'.repeat(MIB);
  const rounds = Array.from({ length: 100 }, (_, n) => [pax({ n }, 'g'), pax({ own: n }), file(`f${n}`)]);
  const entries = await entriesOf(tar(pax({ big }, 'g'), ...rounds));
  expect(entries.map(({ pax }) => [pax.n, pax.own, pax.big.length])).toEqual(
    rounds.map((_, n) => [`${n}`, `${n}`, MIB]),
  );
});

test('the limit on global records counts those in force, not those replaced', async () => {
  const global = (key) => pax({ [key]: 'v'.repeat(3 * MIB) }, 'g');
  expect(await entriesOf(tar(global('a'), global('a'), file('f')))).toHaveLength(1);
  expect(await codeOf(tar(global('a'), global('b'), file('f')))).toBe('limit-exceeded');
});

test('a global name and link target are decoded for every entry', async () => {
  const global = pax({ path: Buffer.from('\xe9', 'latin1'), linkpath: 'ü' }, 'g');
  const entries = await entriesOf(tar(global, symlink('a', 'x'), symlink('b', 'y')), { nameEncoding: 'latin1' });
  expect(entries.map(({ path, linkTarget }) => path + linkTarget)).toEqual(['éü', 'éü']);
});

test('an owner or a time that is no number does not refuse the archive', async () => {
  const warned = [];
  const archive = tar(header({ name: 'a', uid: 'root', mtime: 'noon' }), pax({ gid: 'x', mtime: 'y' }), file('b'));
  const entries = await entriesOf(archive, { onWarning: ({ code }) => warned.push(code) });
  expect(entries).toMatchObject([
    { uid: 0, mtime: new Date(0) },
    { gid: 0, mtime: new Date(1_700_000_000_000) },
  ]);
  expect(warned).toEqual(['invalid-metadata', 'invalid-metadata']);
});
