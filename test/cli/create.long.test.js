import { chmodSync, copyFileSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { CLI, NODE, start } from '../support/command.js';
import { scratch } from '../support/sandbox.js';
import { gnuTar } from '../support/trees.js';
import { workspace } from './workspace.js';

const FILES = { 'dist/a.js': 'a', 'dist/sub/a.js.map': 'm', 'dist/link': '-> a.js' };
const LISTING = 'dist/\ndist/a.js\ndist/link\ndist/sub/\ndist/sub/a.js.map\n';
const listed = (cwd, name) => gnuTar(['-tf', name], { cwd, encoding: 'utf8' });
const shell = (cwd, script) =>
  start('bash', ['--norc', '-c', `set -o pipefail; ours() { "${NODE}" "${CLI}" "$@"; }; ${script}`], { cwd });

test.each([
  ['-czf a.tgz dist', 'a.tgz', '1f8b'],
  ['czf a.tar dist', 'a.tar', '1f8b'],
  ['--create --file=a.tar dist', 'a.tar', '6469'],
  ['-cf a.zip --compression gzip dist', 'a.zip', '1f8b'],
  ['-caf a.tar.gz dist', 'a.tar.gz', '1f8b'],
  ['-cf a --compression none dist', 'a', '6469'],
])('%s packs, and prints nothing', async (line, name, magic) => {
  const { cwd, run } = workspace(FILES);
  expect(await run(line.split(' '))).toMatchObject({ status: 0, stdout: '', stderr: '' });
  expect(readFileSync(join(cwd, name)).toString('hex', 0, 2)).toBe(magic);
  expect(listed(cwd, name)).toBe(LISTING);
});

test('--zstd packs where Node has it, and says so where not', async () => {
  const { cwd, run } = workspace(FILES);
  const { stdout: type } = await start(NODE, ['-p', 'typeof zlib.zstdCompress']);
  const { status, stderr } = await run(['--zstd', '-cf', 'a', 'dist']);
  if (type === 'function\n') expect(gnuTar(['--zstd', '-tf', 'a'], { cwd, encoding: 'utf8' })).toBe(LISTING);
  else expect([status, stderr]).toEqual([2, expect.stringContaining('needs Node')]);
});

test("-C is where the paths lie, not the archive; --exclude is tar's; -v prints the names", async () => {
  const { cwd, run } = workspace(FILES);
  const { stdout } = await run(['-czvf', 'a.tgz', '--exclude', 's*map', '-C', 'dist', '.']);
  expect(stdout).toBe('a.js\nlink\nsub/\n');
  expect(listed(cwd, 'a.tgz')).toBe(stdout);
});

test.each([
  'ours -cvf - dist | tar -tf -',
  'ours cz dist | tar -tzf -',
  'ours -czf - dist > dist/self.tgz && tar -tf dist/self.tgz',
  'ours -czf /dev/stdout dist > dist/self.tgz && tar -tf dist/self.tgz',
])('%s', async (script) => {
  expect(await shell(workspace(FILES).cwd, script)).toMatchObject({ status: 0, stdout: LISTING });
});

test('a reader that leaves gives the status of SIGPIPE', async () => {
  const { cwd } = workspace({ big: Buffer.alloc(4 << 20) });
  expect(await shell(cwd, 'ours -cf - big | head -c 1')).toMatchObject({ status: 141, stderr: '' });
});

test('warnings go to standard error, or into the report', async () => {
  const { run } = workspace({ link: '-> /etc' });
  expect(await run(['-cf', 'a.tgz', 'link'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('(unsafe-link)'),
  });
  const { stdout, stderr } = await run(['-cf', 'a.tgz', 'link', '--json']);
  expect([JSON.parse(stdout), stderr]).toMatchObject([{ ok: true, links: 1, warnings: [{ path: 'link' }] }, '']);
});

test.each([
  ['-czf a.tgz dist missing', 1, 'matches "missing"'],
  ['-czf dist a.tgz', 1, 'is a directory'],
  ['-czf a.tgz', 2, 'name the paths'],
  ['-cfz a.tgz dist', 2, 'Put f last'],
  ['-cz a.tgz dist', 2, 'Put -f before'],
  ['-cxf a.tgz dist', 2, 'give one of'],
  ['-cJf a.tar.xz dist', 2, '| PROGRAM'],
  ['-cf a.tar.bz2 dist', 2, 'does not write'],
  ['-czf a.tar.zst dist', 2, '--compression gzip'],
  ['-czf a.tar.xz dist', 2, 'another format'],
  ['-czf a.tgz dist --write-index -', 2, 'Name a file'],
  ['a.tgz --index -', 2, 'Name a file'],
  ['-czf a.tgz --zstd dist', 2, 'give one of'],
  ['-czf a.tgz dist -C dist a.js', 2, 'give -C once'],
  ['-czf a.tgz --strip-components 1 dist', 2, 'for unpacking'],
  ['-czf a.tgz --mtime 2020-01-01 dist', 2, 'SOURCE_DATE_EPOCH'],
  ['-czf a.tgz --owner=1000 dist', 2, 'always 0'],
  ['-czf - --json dist', 2, 'standard output'],
  ['a.tgz --compression gzip', 2, 'needs -c'],
])('%s exits with %i and writes nothing', async (line, status, message) => {
  const { cwd, run } = workspace(FILES);
  expect(await run(line.split(' '))).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
  expect(readdirSync(cwd)).toEqual(['dist']);
});

test.each(['dist/a.js', 'dist/sub'])('%s cannot be read, which leaves no archive', async (path) => {
  const { cwd } = workspace(FILES);
  // Root reads anything, so another user runs copies of Node and the command that are within reach.
  const node = join(scratch(), 'node');
  copyFileSync(NODE, node);
  copyFileSync(CLI, join(cwd, 'cli.mjs'));
  chmodSync(cwd, 0o777);
  chmodSync(join(cwd, path), 0);
  const user = process.getuid() === 0 && { uid: 65534, gid: 65534 };
  const { status, stderr } = await start(node, ['cli.mjs', '-czf', 'a.tgz', 'dist'], { cwd, ...user });
  chmodSync(join(cwd, path), 0o700);
  expect([status, stderr]).toEqual([1, expect.stringContaining(`cannot read "${path}": permission denied`)]);
  expect(readdirSync(cwd)).toEqual(['cli.mjs', 'dist']);
});

test('a signal leaves no partial archive', async () => {
  const { cwd, run } = workspace({ huge: '' });
  truncateSync(join(cwd, 'huge'), 2 ** 34);
  const running = run(['-czf', 'a.tgz', 'huge']);
  await vi.waitUntil(() => readdirSync(cwd).length > 1, { timeout: 20_000, interval: 10 });
  running.child.kill('SIGINT');
  expect((await running).status).toBe(130);
  expect(readdirSync(cwd)).toEqual(['huge']);
});

const APP = { 'app/.env': '', 'app/i.js': '', 'app/sub/.env': '', 'app/node_modules/m': '', build: '/' };
const plainNames = (listing) =>
  listing
    .replace(/^(\.\.?\/)+/gm, '')
    .split('\n')
    .filter(Boolean)
    .sort();

test.each([
  '--exclude=*/.env -C ../app .',
  '--exclude=**/.env -C ../app ./.env ./i.js',
  '--exclude=*/.env -C ../app .env sub',
  '--exclude=*/node_modules -C ../app .',
  '--exclude=*/.* -C ../app .',
  '--exclude=*/app/.env ../app',
  '--exclude=../app/.env ../app',
  '--exclude=../*/.env ../app',
  '--exclude=../build ..',
])('%s leaves out what tar does', async (line) => {
  const cwd = join(workspace(APP).cwd, 'build');
  const { stdout } = await shell(cwd, `set -f; ours -cf - ${line} | tar -t; echo =; tar -cf - ${line} | tar -t`);
  const [ours, tars] = stdout.split('=').map(plainNames);
  expect(tars).not.toEqual([]);
  expect(ours).toEqual(tars);
});

test.each(['.', '.env sub i.js'])('*/.env leaves out what tar does when it lists an archive of %s', async (paths) => {
  const list = "-tf a.tar --exclude='*/.env'";
  const { stdout } = await shell(
    workspace(APP).cwd,
    `tar -cf a.tar -C app ${paths}; ours ${list}; echo =; tar ${list}`,
  );
  const [ours, tars] = stdout.split('=\n');
  expect(tars).toContain('i.js');
  expect(ours).toBe(tars);
});

test('.* leaves out the hidden files, and not all that begins with ./', async () => {
  const { stdout } = await workspace(APP).run(['-cvf', 'a.tar', '--exclude=.*', '-C', 'app', '.']);
  expect(stdout).toBe('i.js\nnode_modules/\nnode_modules/m\nsub/\n');
});
