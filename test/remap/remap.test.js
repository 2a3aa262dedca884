import { execFileSync } from 'node:child_process';
import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { directory, file, hardLink, pax, symlink, tar } from '../support/raw-tar.js';
import { codeOf, refusal, sandbox, scratch, treeOf, unpack } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { gnuTar, plant } from '../support/trees.js';

const filesNamed = (...names) => tar(names.map((name) => file(name)));
const namesOf = async (archive, options) => Object.keys(await treeOf(archive, options));

describe('names', () => {
  test('are normalised', async () => {
    const { tree, skipped } = await unpack(
      tar(directory('./'), file('./a'), file('b//c'), file('d/../e'), file('f/./g')),
    );
    expect([Object.keys(tree), skipped]).toEqual([['a', 'b/c', 'e', 'f/g'], 1]);
  });

  test('from tar -P land under the destination, with one warning', async () => {
    const source = scratch();
    plant(source, { 'data/file': 'x', 'data/other': 'y' });
    const { tree, warned } = await unpack(gnuTar(['-cP', join(source, 'data')]));
    expect(tree).toEqual({ [`${source.slice(1)}/data/file`]: 'x', [`${source.slice(1)}/data/other`]: 'y' });
    expect(warned).toEqual(['absolute-path']);
  });

  test.each([
    '/a/b',
    '//a/b',
    'C:\\a\\b',
    'c:/a/b',
    '\\\\a\\b',
    '\\\\?\\C:\\a\\b',
    '/C:/a/b',
    '//./C:\\a\\b',
    './C:/a/b',
    'C:/D://a/b',
  ])('%s loses every root, or is refused', async (name) => {
    expect(await namesOf(filesNamed(name))).toEqual(['a/b']);
    expect(await codeOf(filesNamed(name), { absolutePaths: 'reject' })).toBe('absolute-file-name');
  });
});

describe('include and exclude', () => {
  const archive = filesNamed(
    './top/a.js',
    'top/.hidden.js',
    'top/lib/b.js',
    'top/lib/c.txt',
    'top/[id]/(x)',
    'top/new\nline/d.md',
  );

  test.each([
    [{ include: '*.js' }, ['top/.hidden.js', 'top/a.js', 'top/lib/b.js']],
    [{ include: 'top/*.js' }, ['top/.hidden.js', 'top/a.js']],
    [{ include: 'lib/' }, ['top/lib/b.js', 'top/lib/c.txt']],
    [{ include: './top/lib', exclude: '*.txt' }, ['top/lib/b.js']],
    [{ include: '\ufeff *.txt \r\n\r\ntop/**/*.md' }, ['top/lib/c.txt', 'top/new\nline/d.md']],
    [{ include: 'top/[id]/(x)' }, ['top/[id]/(x)']],
    [{ include: ['*.{txt,md}'], exclude: 'top/new*' }, ['top/lib/c.txt']],
    [{ include: 'top/lib/b.js', stripComponents: 2 }, ['b.js']],
    [{ exclude: 'top' }, []],
  ])('%j', async (options, names) => {
    expect(await namesOf(archive, options)).toEqual(names);
  });

  test('an include that matches nothing is an error that shows what there is', async () => {
    const error = await refusal(archive, { include: ['*.js', 'lib/b.js'] });
    expect(error).toMatchObject({ code: 'no-match', message: expect.stringMatching(/"lib\/b.js".*"top\/a.js"/) });
  });

  test('an accent matches in either Unicode form', async () => {
    expect(await namesOf(filesNamed('cafe\u0301', 'tea'), { include: 'caf\u00e9' })).toEqual(['cafe\u0301']);
  });

  test('a large entry that is excluded is passed over', async () => {
    expect(await treeOf(tar(file('big', Buffer.alloc(20e6)), file('small', 'x')), { exclude: 'big' })).toEqual({
      small: 'x',
    });
  });

  test('a name that climbs out is no matter if it is not selected', async () => {
    expect(await namesOf(filesNamed('../evil', 'good'), { include: 'good' })).toEqual(['good']);
  });
});

describe('strip-components and rename', () => {
  test('components count after ./ is dropped, and what has too few is skipped', async () => {
    const { tree, skipped } = await unpack(tar(directory('./top/'), file('./top/a'), file('loose')), {
      stripComponents: 1,
    });
    expect([tree, skipped]).toEqual([{ a: '' }, 2]);
  });

  test('stripping all there is gives a warning', async () => {
    expect((await unpack(filesNamed('top/a'), { stripComponents: 2 })).warned).toEqual(['nothing-left']);
  });

  test('both kinds of link still work', async () => {
    const box = sandbox();
    const archive = tar(file('top/lib/a', 'x'), hardLink('top/b', './top/lib/a'), symlink('top/bin/c', '../lib/a'));
    expect((await box.unpack(archive, { stripComponents: 1 })).tree).toEqual({
      'lib/a': 'x',
      b: 'x',
      'bin/c': '-> ../lib/a',
    });
    expect(lstatSync(join(box.out, 'b')).nlink).toBe(2);
  });

  test.each([
    ['old/dir => new', ['new/a.txt', 'old/dirt']],
    [' ./old/dir/=>new/ ', ['new/a.txt', 'old/dirt']],
    ['old => .', ['dir/a.txt', 'dirt']],
    ['. => in', ['in/old/dir/a.txt', 'in/old/dirt']],
    ['old => s/a\ns/a/dir => s/b/', ['s/a/dirt', 's/b/a.txt']],
    ['s/\\.TXT$/.md/i', ['old/dir/a.md', 'old/dirt']],
    ['s|^(\\w+)/(\\w+)|$2/\\1|', ['dir/old/a.txt', 'dirt/old']],
    ['s/\\//-/g', ['old-dir-a.txt', 'old-dirt']],
    ['s,.*dirt,,', ['old/dir/a.txt']],
    ['s/^old/a=>b/', ['a=>b/dir/a.txt', 'a=>b/dirt']],
    ['old => $&', ['$&/dir/a.txt', '$&/dirt']],
  ])('%j', async (rename, names) => {
    expect(await namesOf(filesNamed('old/dir/a.txt', 'old/dirt'), { rename })).toEqual(names);
  });
});

describe('archives from macOS and git', () => {
  const appleDouble = Buffer.from('0005160700020000', 'hex');
  const mac = tar(
    file('._top', appleDouble),
    pax({ 'LIBARCHIVE.xattr.com.apple.quarantine': 'x' }),
    directory('top'),
    file('top/._a', appleDouble),
    file('top/a'),
    file('top/._own', 'my own file'),
  );

  test('AppleDouble files are skipped, and others with such a name are not', async () => {
    expect(await treeOf(mac, { topDirectory: 'top' })).toEqual({ 'top/a': '', 'top/._own': 'my own file' });
    expect(await namesOf(mac, { macosMetadata: 'keep' })).toEqual(['._top', 'top/._a', 'top/._own', 'top/a']);
  });

  test.skipIf(!has('git'))('git archive leaves no stray file', async () => {
    const cwd = scratch();
    plant(cwd, { a: 'x' });
    const git = (...args) =>
      execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], {
        cwd,
        stdio: 'pipe',
      });
    for (const step of [['init'], ['add', '.'], ['commit', '-m', 'a']]) git(...step);
    expect(await treeOf(git('archive', '--prefix=repo-1a2b3c/', 'HEAD'), { topDirectory: '*' })).toEqual({
      'repo-1a2b3c/a': 'x',
    });
  });
});
