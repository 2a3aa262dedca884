import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { END, file, hardLink, inPieces, longName, MTIME, pax, tar } from '../support/raw-tar.js';
import { codeOf, refusal, sandbox, unpack } from '../support/sandbox.js';
import { snapshot } from '../support/trees.js';

const cat = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const zeros = (blocks) => Buffer.alloc(blocks * 512);
const first = tar(file('a', 'one'));
const second = tar(file('b', 'two'));
const ignoreZeros = true;

test.each([
  ['two tars', cat(first, second)],
  ['long padding', cat(first, zeros(3000), second, zeros(17))],
  ['a lone block of zeros', tar(file('a'), zeros(1), file('b'))],
  ['an empty tar first', cat(END, first, END, second)],
  ['a file that the second tar replaces and links to', cat(first, tar(file('a', 'new'), hardLink('h', 'a')))],
  ['a file of zeros', cat(tar(file('z', zeros(4))), second)],
  ['a global record in the first tar', cat(tar(pax({ mtime: MTIME - 9 }, 'g'), file('a')), second)],
  ['zeros short of a block at the end', cat(first, second, Buffer.alloc(100))],
])('ignore-zeros gives the tree of tar -i for %s', async (_, archive) => {
  const gnu = join(sandbox().root, 'gnu');
  mkdirSync(gnu);
  execFileSync('tar', ['-xif', '-', '-C', gnu], { input: archive, stdio: 'pipe' });
  for (const source of [archive, inPieces(gzipSync(archive), [7]), inPieces(archive, [700])]) {
    const box = sandbox();
    expect((await box.unpack(source, { ignoreZeros })).warnings).toEqual([]);
    expect(snapshot(box.out)).toEqual(snapshot(gnu));
  }
});

test.each([0, 18, 3000])(
  'without it, a tar after %i blocks of padding gets a warning that names it',
  async (blocks) => {
    const { tree, warnings } = await unpack(inPieces(cat(first, zeros(blocks), second), [5000]));
    const message = expect.stringMatching(`tar follows.* ${first.length + blocks * 512},.*ignore-zeros`);
    expect(tree).toEqual({ a: 'one' });
    expect(warnings).toMatchObject([{ code: 'trailing-data', message }]);
  },
);

test('a tar after leading zeros is refused with its name', async () => {
  expect((await refusal(cat(END, first))).message).toContain('ignore-zeros');
});

test.each([
  ['a signature', 'signed'.repeat(200)],
  ['a tar that is not on a block boundary', cat(Buffer.alloc(100), second)],
])('it is not offered for %s, which it cannot read', async (_, rest) => {
  const { warnings } = await unpack(cat(first, rest));
  expect(warnings).toMatchObject([{ code: 'trailing-data', message: expect.not.stringContaining('ignore-zeros') }]);
  expect(await codeOf(cat(first, rest), { ignoreZeros })).toBe('corrupt');
});

test.each([100, 514, 1024])('a second tar cut after %i bytes is truncated', async (length) => {
  expect(await codeOf(cat(first, second.subarray(0, length)), { ignoreZeros })).toBe('truncated');
});

test('a long name does not pass over zeros to the next tar', async () => {
  expect(await codeOf(cat(tar(longName('x')), second), { ignoreZeros })).toBe('corrupt');
});
