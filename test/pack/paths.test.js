import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  createWriteStream,
  linkSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { extract } from '../../src/index.ts';
import { windowsMode } from '../../src/pack/disk-entry.ts';
import { packArchive } from '../../src/pack/pack.ts';
import { parsePackSettings } from '../../src/pack/settings.ts';
import { contents } from '../support/trees.js';
import { entriesIn, namesIn, packable } from './support.js';

const FILES = {
  'dist/a.js': 'a',
  'dist/.env': '',
  'dist/sub/b.js': 'b',
  'dist-2/c.map': 'c',
  'app/[id]/p.js': '',
  l: '-> dist',
};
const DIST = ['dist/', 'dist/.env', 'dist/a.js', 'dist/sub/', 'dist/sub/b.js'];

describe('paths', () => {
  test.each([
    [['./dist/'], DIST],
    [
      ['dist-2', 'dist/sub/b.js', 'dist', 'dist'],
      [...DIST, 'dist-2/', 'dist-2/c.map'],
    ],
    [['dist/*'], DIST.slice(1)],
    [['dist/**'], DIST.slice(1)],
    [['**/*.js'], ['app/[id]/p.js', 'dist/a.js', 'dist/sub/b.js']],
    [['app/[id]/*.js'], ['app/[id]/p.js']],
    [['{l,dist-2/c.map}'], ['dist-2/c.map', 'l']],
    [['l/'], ['l']],
    [['l/.'], DIST.map((path) => path.replace('dist', 'l'))],
  ])('%j are archived once each, in order', async (source, expected) => {
    expect(await packable(FILES).names(source)).toEqual(expected);
  });

  test('exclude leaves out what matches, and its file is not read', async () => {
    const { tree, names } = packable(FILES);
    writeFileSync(Buffer.from(`${tree}/dist/caf\xe9.bak`, 'latin1'), '');
    expect(await names('dist', { exclude: ['sub', '.*', '*.bak'] })).toEqual(['dist/', 'dist/a.js']);
  });

  test('a root or a leading .. is dropped, with a warning', async () => {
    const { tree, archive, run } = packable({ a: '', b: '' });
    const { warnings } = await run([join(tree, 'a'), '../tree/b']);
    expect(warnings.map(({ code }) => code)).toEqual(['absolute-path']);
    expect(await namesIn(archive)).toEqual([join(tree, 'a').slice(1), 'tree/b']);
  });

  test('a link that is named without its target gets a warning', async () => {
    const { run } = packable(FILES);
    expect((await run('l')).warnings).toMatchObject([{ code: 'dangling-link', path: 'l' }]);
    expect((await run(['l', 'dist'])).warnings).toEqual([]);
  });

  test('an empty directory gives an empty archive', async () => {
    expect(await packable().names('.')).toEqual([]);
  });

  test('a hard link whose first name is excluded holds the content', async () => {
    const { tree, archive, run } = packable({ a: 'shared' });
    for (const name of ['b', 'c']) linkSync(join(tree, 'a'), join(tree, name));
    await run('.', { exclude: 'a' });
    expect(await entriesIn(archive)).toMatchObject([
      { path: 'b', text: 'shared' },
      { type: 'hardlink', linkTarget: 'b' },
    ]);
  });

  test('a pipe is left out with a warning', async () => {
    const { tree, run } = packable({ a: '' });
    execFileSync('mkfifo', [join(tree, 'pipe')]);
    expect(await run('.')).toMatchObject({ files: 1, skipped: 1, warnings: [{ code: 'special-file', path: 'pipe' }] });
  });

  test.each([
    ['lib', true, 0o444, 0o755],
    ['a.txt', false, 0o666, 0o644],
    ['a.txt', false, 0o444, 0o444],
    ['a.EXE', false, 0o666, 0o755],
  ])('on Windows %s gets a mode that works elsewhere', (path, isDirectory, mode, expected) => {
    expect(windowsMode(path, { mode, isDirectory: () => isDirectory })).toBe(expected);
  });
});

describe('the archive never includes itself', () => {
  test.each(['self.tgz', 'new/self.tgz', 'l/self.tgz'])('as %s, the first time or the second', async (name) => {
    const { tree, names } = packable(FILES);
    for (const _ of [1, 2]) {
      const packed = await names('.', { destination: join(tree, name) });
      expect(packed).toContain('dist/a.js');
      expect(packed.filter((path) => /self|tmp/.test(path))).toEqual([]);
    }
  });

  test('as a stream to a file', async () => {
    const { tree, run } = packable({ a: '', 'self.tgz': '' });
    await run('.', { destination: createWriteStream(join(tree, 'self.tgz')) });
    expect(await namesIn(join(tree, 'self.tgz'))).toEqual(['a']);
  });

  test('but another file of its name is packed', async () => {
    expect(await packable({ 'out.tgz': '' }).names('.')).toEqual(['out.tgz']);
  });
});

describe('a failure leaves the old archive, and nothing else', () => {
  async function failure(files, attempt) {
    const place = packable(files);
    writeFileSync(place.archive, 'old');
    const error = await attempt(place).catch((thrown) => thrown);
    expect(readdirSync(place.root)).toEqual(['out.tgz', 'tree']);
    expect(readFileSync(place.archive, 'utf8')).toBe('old');
    return error;
  }

  test.each([
    [['dist', 'missing'], {}, 'no-match'],
    [['dist/*.css'], {}, 'no-match'],
    [['dist/a.js/x'], {}, 'no-match'],
    [['dist'], { exclude: 'dist' }, 'no-match'],
    [['../out.tgz'], {}, 'no-match'],
    [['l', 'l/a.js'], {}, 'path-conflict'],
    [['.'], { workingDirectory: 'no such directory' }, 'source-failed'],
    [['.'], { portability: 'names' }, 'non-portable-file-name'],
  ])('%j with %j is %s', async (source, options, code) => {
    expect(await failure({ ...FILES, 'z/aux': '' }, ({ run }) => run(source, options))).toMatchObject({ code });
  });

  test('two files that would get one name', async () => {
    const attempt = ({ tree, run }) => run(['a', '../a'], { workingDirectory: join(tree, 'sub') });
    expect(await failure({ a: '1', 'sub/a': '2' }, attempt)).toMatchObject({ code: 'path-conflict', path: 'a' });
  });

  test.each([
    ['name', '.', (tree) => writeFileSync(Buffer.from(`${tree}/caf\xe9`, 'latin1'), '')],
    ['name from a glob', '*', (tree) => writeFileSync(Buffer.from(`${tree}/caf\xe9`, 'latin1'), '')],
    ['link target', '.', (tree) => symlinkSync(Buffer.from('caf\xe9', 'latin1'), join(tree, 'link'))],
  ])('a %s that is not UTF-8', async (_, source, make) => {
    const error = await failure({}, ({ tree, run }) => {
      make(tree);
      return run(source);
    });
    expect(error.code).toBe('name-encoding');
  });

  test.each([
    ['grows', (file) => appendFileSync(file, 'more')],
    ['shrinks', (file) => truncateSync(file, 1)],
    ['is rewritten', (file) => [writeFileSync(file, 'xyz'), utimesSync(file, 5, 5)]],
    ['is removed', (file) => rmSync(file)],
  ])('a file that %s', async (_, change) => {
    const error = await failure({ a: Buffer.alloc(8 << 20), b: 'abc' }, ({ tree, archive }) =>
      packArchive({
        source: { paths: ['.'], workingDirectory: tree },
        destination: archive,
        settings: parsePackSettings({}, archive),
        onEntry: ({ path }) => path === 'b' && change(join(tree, 'b')),
      }),
    );
    expect(error).toMatchObject({ code: 'source-failed', path: 'b', message: expect.stringContaining('while it was') });
  });

  test('a signal', async () => {
    expect((await failure(FILES, ({ run }) => run('.', { signal: AbortSignal.abort() }))).code).toBe('aborted');
  });
});

test.each([
  [{ link: '-> /etc/hosts' }, ['link']],
  [{ 'd/link': '-> ../../x' }, ['d/link']],
  [{ 'd/up': '-> ..', link: '-> d/up/..' }, ['link']],
  [{ link: '-> missing/../a', a: '' }, ['link']],
  [{ 'd/link': '-> ../a', a: '', dangling: '-> missing', loop: '-> loop' }, []],
])('%j gets a warning exactly if unpacking refuses it', async (files, warned) => {
  const { root, archive, run } = packable(files);
  expect((await run('.')).warnings).toMatchObject(warned.map((path) => ({ code: 'unsafe-link', path })));
  const destination = join(root, 'out');
  const result = await extract({ source: archive, destination }).catch((error) => error);
  expect(result.path).toBe(warned[0]);
  await extract({ source: archive, destination, unsafeLinks: 'keep' });
  expect(contents(destination)).toEqual(files);
});

test('SOURCE_DATE_EPOCH caps the times, and the same tree then gives the same bytes', async (t) => {
  vi.stubEnv('SOURCE_DATE_EPOCH', '1000');
  t.onTestFinished(() => vi.unstubAllEnvs());
  const places = [packable({ 'd/a': '1', old: '' }), packable({ old: '', 'd/a': '1' })];
  for (const { tree } of places) utimesSync(join(tree, 'old'), 5, 5);
  utimesSync(join(places[0].tree, 'd/a'), 2000, 2000);
  expect((await places[0].run('.')).sha256).toBe((await places[1].run(['old', 'd'])).sha256);
  expect((await entriesIn(places[0].archive)).map(({ mtime }) => mtime / 1000)).toEqual([1000, 1000, 5]);

  vi.stubEnv('SOURCE_DATE_EPOCH', 'yesterday');
  await expect(places[0].run('.')).rejects.toMatchObject({ code: 'invalid-option' });
});

test.each([[['l', 'l/a']], [['.safe-untar-01234567-x']]])('the refusal of %j advises no rename', async (paths) => {
  const { run } = packable({ 'd/a': '', l: '-> d', '.safe-untar-01234567-x': '' });
  await expect(run(paths)).rejects.toThrow(/(Change it|Move one of them), or leave it out with exclude$/);
});
