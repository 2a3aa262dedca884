import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { resolveSources } from '../../src/sources/resolve.ts';

async function found(files, spec) {
  const root = mkdtempSync(join(tmpdir(), 'safe-untar-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const file of files) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), '');
  }
  return (await resolveSources([join(root, spec)])).map(({ fileName }) => fileName);
}

test('a directory gives every tarball, readable or not, and no sidecar', async () => {
  expect(await found(['a.tar.lz4', 'b.tbr', 'b.tbr.sha256', '._b.tbr'], '.')).toEqual(['a.tar.lz4', 'b.tbr']);
});

test.each(['p (x86)', '[a]', '{a,b}', '!a', '+(a)', '@scope'])(
  'a glob finds files in the directory %s',
  async (name) => {
    expect(await found([`${name}/one.tgz`, 'a/other.tgz'], `${name}/*.tgz`)).toEqual(['one.tgz']);
  },
);

test('parentheses after a wildcard stand for themselves, unless they are a group', async () => {
  const files = ['d/a (1).tgz', 'd/b.tar'];
  expect(await found(files, '*/* (1).tgz')).toEqual(['a (1).tgz']);
  expect(await found(files, '*/*.@(tgz|tar)')).toEqual(['a (1).tgz', 'b.tar']);
});
