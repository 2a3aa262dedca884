import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { directory, file, hardLink, pax, symlink, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

const digest = (text) => createHash('sha256').update(text).digest('hex');
const linesOf = (path) =>
  readFileSync(path, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

// The stored format: later releases may add fields, and must keep these.
test.each([false, true])('has one line for each entry (dry run: %s)', async (dryRun) => {
  const box = sandbox();
  const manifest = join(box.root, 'logs/manifest.jsonl');
  const sparse = [pax({ 'GNU.sparse.size': 4, 'GNU.sparse.map': '1,1' }), file('t/s', 'x')];
  const archive = tar(
    directory('t/'),
    symlink('t/l', 'a'),
    file('./t/a', 'abc'),
    hardLink('t/h', 't/a'),
    sparse,
    file('t/x'),
  );
  await box.unpack(archive, { manifest, dryRun, stripComponents: 1, exclude: 'x' });
  const plain = {
    type: 'file',
    size: 0,
    mode: 420,
    mtime: '2023-11-14T22:13:20.000Z',
    sha256: null,
    linkTarget: null,
    skipped: false,
  };
  expect(linesOf(manifest)).toEqual([
    { ...plain, path: null, archivePath: 't/', type: 'directory', mode: 493, skipped: 'empty-path' },
    { ...plain, path: 'a', archivePath: './t/a', size: 3, sha256: digest('abc') },
    { ...plain, path: 'h', archivePath: 't/h', type: 'hardlink', linkTarget: 'a', sha256: digest('abc') },
    { ...plain, path: 's', archivePath: 't/s', size: 4, sha256: digest('\0x\0\0') },
    { ...plain, path: null, archivePath: 't/x', skipped: 'excluded' },
    { ...plain, path: 'l', archivePath: 't/l', type: 'symlink', mode: 511, linkTarget: 'a' },
  ]);
});

test('is whole for many entries', async () => {
  const box = sandbox();
  const names = Array.from({ length: 9000 }, (_, i) => `é${i}`);
  await box.unpack(tar(names.map((name) => file(name))), { manifest: join(box.root, 'm'), dryRun: true });
  expect(linesOf(join(box.root, 'm')).map(({ path }) => path)).toEqual(names);
});

test('holds only the archives that succeeded, each in its own or all in one', async () => {
  const box = sandbox();
  const source = [
    box.save('a.tar', tar(file('1'))),
    box.save('b.tar', tar(file('2'), file('../3'))),
    box.save('c.tar', tar(file('4'))),
  ];
  for (const name of ['all', '{name}.jsonl']) {
    await expect(extract({ source, destination: box.out, manifest: join(box.root, name) })).rejects.toThrow('b.tar');
  }
  expect(linesOf(join(box.root, 'all'))).toMatchObject([
    { path: '1', source: source[0] },
    { path: '4', source: source[2] },
  ]);
  expect([...'abc'].map((name) => existsSync(join(box.root, `${name}.jsonl`)))).toEqual([true, false, true]);
});

test('inside the destination, it replaces no entry and follows no symlink', async () => {
  const box = sandbox({ old: '-> ..' });
  const inside = (path) => ({ manifest: join(box.out, path), unsafeLinks: 'keep' });
  expect((await box.refuse(tar(file('m')), inside('m'))).code).toBe('path-conflict');
  expect((await box.refuse(tar(symlink('up', '..')), inside('up/secret'))).code).toBe('path-conflict');
  expect((await box.refuse(tar(file('a')), inside('old/secret'))).code).toBe('path-conflict');
  expect(Object.keys((await box.unpack(tar(file('logs/m2')), inside('logs/m'))).tree)).toEqual([
    'logs/m',
    'logs/m2',
    'old',
  ]);

  const source = [box.save('a.tar', tar(symlink('b', '..'))), box.save('b.tar', tar())];
  await expect(extract({ source, destination: box.out, ...inside('{name}/secret') })).rejects.toMatchObject({
    code: 'path-conflict',
  });
  expect(readFileSync(join(box.root, 'home/secret'), 'utf8')).toBe('secret');
});

test('a place that cannot take it is found out before anything is unpacked', async () => {
  const box = sandbox();
  const source = box.save('a.tar', tar(file('a')));
  expect((await box.refuse(source, { manifest: box.root })).code).toBe('destination-failed');
  expect((await box.refuse(source, { manifest: join(source, 'below') })).code).toBe('destination-failed');
  expect((await box.refuse(source, { manifest: source })).code).toBe('invalid-option');
});
