import { linkSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serveUploads } from '../action/pack-service.js';
import { noise } from '../support/random.js';
import { scratch } from '../support/sandbox.js';
import { contents, gnuTar } from '../support/trees.js';
import { machine, succeeded } from './windows.js';

const TREE = {
  'app/.hidden': 'hidden',
  'app/bin/run.cmd': 'echo',
  'app/empty': '/',
  'app/js/app~1.js': 'short',
  // Large enough for several gzip members.
  'app/large': noise(2 * 1024 * 1024).toString('hex'),
  [`app/${'deep/'.repeat(60)}é 日本.txt`]: 'long',
};

/** A machine with TREE in `build`, beside a directory that is to be left out. */
function builder() {
  const files = Object.entries({ ...TREE, 'app/obj/a.o': '' }).map(([path, value]) => [`build/${path}`, value]);
  return machine(Object.fromEntries(files));
}

/** What a Linux user gets from the archive: the same tree, with modes that are neither closed nor open to all. */
function expectUsableOnLinux(archive) {
  const into = scratch();
  gnuTar(['-xpf', archive, '-C', into]);
  expect(contents(into)).toEqual(TREE);
  const modeOf = (path) => (statSync(join(into, path)).mode & 0o777).toString(8);
  expect(['app/empty', 'app/.hidden'].map(modeOf)).toEqual(['755', '644']);
}

test("the command packs to a drive's root, and it and GNU tar read the tree back", async () => {
  const windows = builder();
  succeeded(await windows.command(['-czf', 'D:\\a.tgz', '-C', 'build', '--exclude', 'app\\obj', '.\\app\\']));
  succeeded(await windows.command(['D:\\a.tgz', '-C', 'out']));
  expect(windows.tree('out')).toEqual(TREE);
  expectUsableOnLinux(join(windows.drive, 'a.tgz'));
});

test('the command keeps hard links, and never packs its own archive', async () => {
  const windows = machine({ 'app/a': 'shared' });
  linkSync(join(windows.work, 'app/a'), join(windows.work, 'app/b'));
  for (const _ of ['first', 'again']) succeeded(await windows.command(['-cf', 'APP\\a.tar', 'app']));
  succeeded(await windows.command(['app\\a.tar', '-C', 'out']));
  expect(windows.tree('out')).toEqual({ 'app/a': 'shared', 'app/b': 'shared' });
  expect(statSync(join(windows.work, 'out/app/b')).nlink).toBe(2);
});

test.for([
  ['a directory', { path: 'app', exclude: 'app\\obj', 'working-directory': 'D:\\work\\build' }],
  ['globs', { path: 'app\\*\r\n!app\\obj', 'working-directory': '.\\build' }],
])('one Action hands %s over to the other', async ([, inputs], t) => {
  const service = await serveUploads(t);
  const { outputs } = succeeded(await builder().packAction({ ...inputs, artifact: 'build' }, service.env));
  const windows = machine();
  succeeded(await windows.action({ artifact: 'build', sha256: outputs.sha256, destination: 'out' }, service.env));
  expect(windows.tree('out')).toEqual(TREE);
  writeFileSync(join(windows.work, 'artifact.tgz'), service.artifacts[0].body);
  expectUsableOnLinux(join(windows.work, 'artifact.tgz'));
});
