import { chmodSync, linkSync, lstatSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { pack, readEntries } from '../../src/index.ts';
import { diskEntry } from '../../src/pack/disk-entry.ts';
import { entriesIn, packable } from './support.js';

describe('an exclusion that matches nothing', () => {
  const FILES = { 'dist/a.js': '', 'dist/sub/k.pem': '', 'dist/secret/k': '', 'top.js': '' };

  test.each([
    ['*.map, *.pem', 'dist/sub/k.pem', 'one pattern'],
    ['*.pem .env', 'dist/sub/k.pem', 'one pattern'],
    ['*.map;*.{key,pem}', 'dist/sub/k.pem', 'one pattern'],
    ['["*.map", "*.pem"]', 'dist/sub/k.pem', 'quotes'],
    ['- *.pem', 'dist/sub/k.pem', 'one pattern'],
    ['*.pem # keys', 'dist/sub/k.pem', 'one pattern'],
    ['--exclude=*.pem', 'dist/sub/k.pem', 'one pattern'],
    ['*.map|*.pem', 'dist/sub/k.pem', 'one pattern'],
    ['*.{js, pem}', 'dist/sub/k.pem', 'no spaces'],
    ['*.{pem}', 'dist/sub/k.pem', 'two items'],
    ['.pem', 'dist/sub/k.pem', 'a * before'],
    ['\\.pem$', 'dist/sub/k.pem', 'regular expression'],
    ['^dist/sub/.*\\.(key|pem)$', 'dist/sub/k.pem', 'regular expression'],
    ['[a-z]+.pem', 'dist/sub/k.pem', 'regular expression'],
    ['dist/**.pem', 'dist/sub/k.pem', '**/'],
    ['tree/dist/*.pem', 'dist/sub/k.pem', 'working directory'],
    ['"*.pem"', 'dist/sub/k.pem', 'quotes'],
    ["'*.pem'", 'dist/sub/k.pem', 'quotes'],
    ['*.PEM', 'dist/sub/k.pem', 'Case'],
    ['secret/*', 'dist/secret/k', '**/'],
    ['dist/*.pem', 'dist/sub/k.pem', '**/'],
    ['dist\\sub\\*.pem', 'dist/sub/k.pem', 'with /'],
    ['tree/dist/secret', 'dist/secret/k', 'working directory'],
    ['/no/such/host/dist/secret', 'dist/secret/k', 'working directory'],
    ['$PWD/dist/secret', 'dist/secret/k', 'working directory'],
  ])('%s is told of %s', async (exclude, path, advice) => {
    const { warnings } = await packable(FILES).run('.', { exclude });
    expect(warnings).toEqual([{ code: 'unused-exclusion', path, message: expect.stringContaining(advice) }]);
    expect(warnings[0].message).toContain(`"${path}"`);
  });

  test.each([
    '*.map',
    'node_modules',
    '* (1).pdf',
    './secret',
    'build/*',
    'other/a.js',
    'TREE/build/*.js',
    '*.js',
    '[ab]',
    '.env',
    '*.{js,map}',
    '*.(map|log)',
    '\\.log$',
  ])('%s stays quiet', async (text) => {
    const { run, tree } = packable(FILES);
    expect((await run('.', { exclude: text.replace('TREE', tree) })).warnings).toEqual([]);
  });

  test('is told of if its ** matches at one depth only', async () => {
    const { warnings } = await packable({ ...FILES, 'dist/k.pem': '' }).run('.', { exclude: 'dist/**.pem' });
    expect(warnings).toMatchObject([{ path: 'dist/sub/k.pem', message: expect.stringContaining('too little') }]);
  });

  test('is told of among entries too', async () => {
    const { root, archive, run } = packable(FILES);
    await run('.');
    const options = { source: readEntries(archive), destination: join(root, 'b.tgz'), exclude: ['"*.pem"', 'top.js'] };
    expect((await pack(options)).warnings).toMatchObject([{ code: 'unused-exclusion', path: 'dist/sub/k.pem' }]);
  });
});

describe('symlinks', () => {
  const FILES = {
    'dist/lib.so': '-> ../vendor/lib.so',
    'dist/own': '-> a',
    'dist/a': 'a',
    'dist/vendor': '-> ../vendor',
    'vendor/lib.so': 'so',
  };
  const advice = expect.stringContaining('follow-symlinks');

  test('whose targets exist and are not packed get one warning', async () => {
    const { run } = packable({ ...FILES, 'dist/broken': '-> nowhere' });
    const { warnings } = await run('dist');
    expect(warnings).toEqual([{ code: 'dangling-link', path: 'dist/lib.so', message: advice }]);
    expect(warnings[0].message).toContain(': "dist/lib.so", "dist/vendor".');
    expect((await run('.')).warnings).toEqual([]);
    expect((await run(['dist/own', 'dist/a'])).warnings).toEqual([]);
    expect((await run('.', { exclude: 'a' })).warnings).toMatchObject([{ path: 'dist/own' }]);
  });

  test('that lead out of the working directory are told of follow-symlinks too', async () => {
    const { run, tree } = packable(FILES);
    const { warnings } = await run('lib.so', { workingDirectory: join(tree, 'dist') });
    expect(warnings).toMatchObject([{ code: 'unsafe-link', message: advice }]);
  });

  test('are packed as what they lead to with followSymlinks', async () => {
    const { run, archive } = packable(FILES);
    expect(await run('dist', { followSymlinks: true })).toMatchObject({ links: 0, warnings: [] });
    const files = (await entriesIn(archive)).filter(({ type }) => type === 'file');
    expect(files.map(({ path, text }) => `${path} ${text}`)).toEqual([
      'dist/a a',
      'dist/lib.so so',
      'dist/own a',
      'dist/vendor/lib.so so',
    ]);
  });

  test('that lead to the archive do not bring it in', async () => {
    const { names } = packable({ a: '', self: '-> ../out.tgz' });
    await names('a');
    expect(await names('.', { followSymlinks: true })).toEqual(['a']);
  });

  test.each(['nowhere', 'link', '.', '..', '../e'])('to %s cannot be followed, unless excluded', async (target) => {
    const { run } = packable({ 'd/link': `-> ${target}`, 'e/link': '-> ../d' });
    const path = target === '../e' ? 'd/link/link' : 'd/link';
    const error = { code: 'source-failed', path, message: expect.stringContaining(`"${path}" is a symlink`) };
    await expect(run('d', { followSymlinks: true })).rejects.toMatchObject(error);
    expect(await run('d', { followSymlinks: true, exclude: 'link' })).toMatchObject({ skipped: 1 });
  });
});

describe('while a file is read', () => {
  async function read(meddle) {
    const file = join(packable({ f: Buffer.alloc(600_000) }).tree, 'f');
    utimesSync(file, 5, 5);
    const before = lstatSync(file, { bigint: true });
    let size = 0;
    for await (const chunk of diskEntry(file, 'f', before).body) {
      // The time of change is coarse.
      while (lstatSync(file, { bigint: true }).ctimeNs === before.ctimeNs) meddle(file);
      size += chunk.length;
    }
    return size;
  }

  test.each([
    ['a hard link may come and go', (file) => [linkSync(file, `${file}2`), rmSync(`${file}2`)]],
    ['its mode may be set', (file) => chmodSync(file, 0o644)],
  ])('%s', async (_, meddle) => {
    expect(await read(meddle)).toBe(600_000);
  });

  test('a writer who sets the time back is noticed', async () => {
    const rewrite = (file) => [writeFileSync(file, Buffer.alloc(600_000, 1)), utimesSync(file, 5, 5)];
    await expect(read(rewrite)).rejects.toMatchObject({ code: 'source-failed', path: 'f' });
  });
});
