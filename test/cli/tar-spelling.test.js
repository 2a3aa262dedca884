import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.ts';
import { settingsOf } from '../../src/cli/settings.ts';
import { tarPattern } from '../../src/cli/tar-pattern.ts';
import { CLI, NODE, start } from '../support/command.js';
import { directory, file, hardLink, symlink, tar } from '../support/raw-tar.js';
import { contents, gnuTar } from '../support/trees.js';
import { workspace } from './workspace.js';

const ARCHIVE = gzipSync(
  tar(
    directory('./'),
    directory('./dir/'),
    symlink('./dir/link', 'file'),
    file('./dir/file', 'one\n'),
    hardLink('./dir/hard', './dir/file'),
    file('./dir/sub/dir/file', 'two\n'),
    file('./dir/sub/x.o', 'three\n'),
    file('./a[1]*', 'four\n'),
    file('./a1', 'five\n'),
  ),
);
const FILES = { 'a.tgz': ARCHIVE, 'two.tar': Buffer.concat([tar(file('a')), tar(file('b'))]), 'out/a1': 'old' };

test.each([
  '-xzf a.tgz -C out --strip-components=1 ./dir/file',
  'xzvf a.tgz -C out',
  'xfzC a.tgz out --strip 2 -v',
  '--extract --gzip --verbose --file=a.tgz --directory out ./dir/sub/ ./a[1]*',
  '-C out -xvvzf - ./a1',
  'xz -C out ./dir',
  '-xf a.tgz -C out --exclude=dir/file --exclude=hard',
  '-xf a.tgz -C out --exclude dir/*.o --exclude ./a?',
  '-xkvf a.tgz -C out',
  '-xkf a.tgz -C out ./dir',
  '-xif two.tar -C out',
  '-xvOf a.tgz',
  '-xf a.tgz --to-stdout ./dir/sub',
  '-tf a.tgz',
  'tz',
  '-tvf a.tgz',
  '-tf a.tgz --strip-components=2',
  '--list --file a.tgz ./dir/sub ./a1',
])('%s prints and writes what GNU tar does', async (line) => {
  const [ours, gnu] = [workspace(FILES), workspace(FILES)];
  const seen = async (running, cwd) => {
    const { status, stdout } = await running;
    return { ok: status === 0, stdout, tree: contents(cwd) };
  };
  const args = line.split(' ');
  expect(await seen(ours.run(args, { input: ARCHIVE }), ours.cwd)).toEqual(
    await seen(start('tar', args, { cwd: gnu.cwd, input: ARCHIVE }), gnu.cwd),
  );
});

test.each(['file', 'dir/*', 'dir/fil'])('the member %s is missing, so nothing is written', async (member) => {
  const { run, out } = workspace(FILES);
  const { status, stderr } = await run(['-xf', 'a.tgz', '-C', 'out', 'dir/file', member]);
  expect([status, stderr, out()]).toEqual([1, expect.stringContaining(`"${member}"`), { a1: 'old' }]);
});

test('-m gives files the present time, and a member needs no ./', async () => {
  const { run, cwd } = workspace(FILES);
  await run(['-xmf', 'a.tgz', 'dir/file']);
  expect(Date.now() - statSync(join(cwd, 'dir/file')).mtimeMs).toBeLessThan(600_000);
});

test('a file named like tar’s letters is an archive', async () => {
  const { run, out } = workspace({ xzf: tar(file('a')), 'b.tar': tar(file('b')) });
  await run(['xzf', 'b.tar', '-C', 'out']);
  expect(out()).toEqual({ a: '', b: '' });
});

test('only tar’s spelling implies count-dot, and it can be turned off', () => {
  const lines = ['-xf a', '-tf a', '-xf a --no-count-dot', '-t a', '-vz a'];
  const values = lines.map((line) => settingsOf(parseArguments(line.split(' '))).countDot);
  expect(values).toEqual([true, true, false, undefined, undefined]);
});

test('-tf lists past a refused entry, and names it on standard error', async () => {
  const result = await workspace().run(['-tf', '-'], { input: tar(file('../a'), file('b')) });
  expect(result).toMatchObject({ status: 1, stdout: '../a\nb\n', stderr: expect.stringContaining('unsafe-path') });
});

describe('-O', () => {
  const text = randomBytes(1e6).toString('hex');
  const big = gzipSync(tar(file('big', text), file('last', 'x')), { level: 1 });

  test('gives a slow reader every byte, and ends quietly when the reader leaves', async () => {
    const { cwd } = workspace({ 'a.tgz': big });
    const pipe = (reader) =>
      start('bash', ['--norc', '-c', `set -o pipefail; "$0" "$1" -xOf a.tgz | ${reader}`, NODE, CLI], { cwd });
    expect((await pipe('(sleep 0.5; cat)')).stdout === `${text}x`).toBe(true);
    expect(await pipe('head -c 4')).toMatchObject({ status: 141, stdout: text.slice(0, 4), stderr: '' });
  });

  test('fails if the archive breaks after the file', async () => {
    const input = tar(file('a', 'x'), file('b', 'y'.repeat(5000))).subarray(0, 3000);
    expect(await workspace().run(['-xO', 'a'], { input })).toMatchObject({ status: 1, stdout: 'x' });
  });
});

test.each([
  ['*.o', 'a/b.o/c', 'a/b.out'],
  ['b/c', 'a/b/c', 'ab/c'],
  ['./b', 'b/c', 'a/b'],
  ['a*z', 'x/a/b/z', 'xa/z'],
  ['[!a-c]?', 'dx', 'bx'],
  ['\\*(a){b,c}', '*(a){b,c}', 'x(a)b'],
])('the exclude pattern %s covers %s and not %s', (pattern, match, other) => {
  expect([match, other].map(tarPattern(pattern).covers)).toEqual([true, false]);
});

test.each([
  ['-xfz a.tgz', 'Put f last'],
  ['–xzf a.tgz', 'typeset dash'],
  ['-xf a.tgz —strip-components=1', 'typeset dash'],
  ['-xzf', '-f needs a value'],
  ['-xf -C out', '-f needs a value'],
  ['-xz a.tgz', 'Put -f before the archive'],
  ['-f a.tgz', '-f needs -x'],
  ['-xtf a.tgz', 'not both'],
  ['-xf a.tgz -f b.tgz', 'one archive'],
  ['-xf a.tgz -C a x -C b y', '-C once'],
  ['-xf a.tgz --overwrite -C out', 'always'],
  ['-xf a.tgz --wildcards *.c', '--include'],
  ['-xf a.tgz --transform s/a/b/', '--rename'],
  ['-xf a.tgz --skip-old-files', '--overwrite never'],
  ['-xhf a.tgz', '--links copy'],
  ['xpf a.tgz', "tar's -p"],
  ['rf a.tar x', 'never changes an archive'],
  ['-xOf a.tgz --json', 'standard output'],
  ['-xOf a.tgz --links copy', '--links copy'],
  ['a.tgz --no-destination', 'unknown option'],
])('%s is a usage error', (line, words) => {
  expect(() => settingsOf(parseArguments(line.split(' ')))).toThrow(words);
});

test('every flag in GNU tar’s help is taken or answered', () => {
  const heads = gnuTar(['--help'], { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' } }).match(
    /^ {2,6}-\S+(, -\S+)*/gm,
  );
  const flags = heads.flatMap((head) => head.match(/(?<= )--?[\w?][\w-]*/g));
  const isUnknown = (flag) => {
    try {
      return !parseArguments(['-xf', 'a.tgz', flag, '1']);
    } catch (error) {
      return error.message.includes('unknown option');
    }
  };
  expect(flags.length).toBeGreaterThan(150);
  expect(flags.filter(isUnknown)).toEqual([]);
});

test('a hard link is listed without its file, also by an index, whose names may be stale', async () => {
  const { run } = workspace({ 'a.tar': tar(file('a', 'x'), hardLink('link', 'a')) });
  await run(['a.tar', '--dry-run', '--write-index', 'ix']);
  for (const more of [[], ['--index', 'ix']]) {
    const listed = await run(['-tvf', 'a.tar', 'link', ...more]);
    expect(listed).toMatchObject({ status: 0, stdout: expect.stringMatching(/^h.* link link to a\n$/), stderr: '' });
    const { stderr } = await run(['-tf', 'a.tar', 'new', ...more]);
    expect(stderr.includes('came from the index')).toBe(more.length > 0);
  }
});

test.each([
  ['dd', 'dd/site.tar.lz4'],
  ['d d', 'FILE'],
])('the pipe for an archive in the directory %s reads %s', async (name, path) => {
  const { run } = workspace({ [`${name}/site.tar.lz4`]: Buffer.from('04224d18', 'hex') });
  expect((await run([name])).stderr).toContain(`lz4 -dc ${path} | safe-untar -`);
});
