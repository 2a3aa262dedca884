import { expect, test } from 'vitest';
import { file, hardLink, symlink, tar } from '../support/raw-tar.js';
import { refusal, treeOf, unpack } from '../support/sandbox.js';

const rebase = { unsafeLinks: 'rebase' };
const ROOTFS = tar(file('./usr/bin/dash', 'sh'), symlink('./bin/sh', '/usr/bin/dash'), symlink('./top', '/'));

test('the refusal of an absolute link names rebase', async () => {
  expect((await refusal(ROOTFS)).message).toMatch(/absolute.*rebase/);
});

test.each([
  [{}, ''],
  [{ stripComponents: 1, countDot: true }, ''],
  [{ rename: '. => root' }, 'root/'],
])('a root file system works where it lands, under %j', async (options, top) => {
  expect(await treeOf(ROOTFS, { ...rebase, ...options })).toEqual({
    [`${top}usr/bin/dash`]: 'sh',
    [`${top}bin/sh`]: '-> ../usr/bin/dash',
    [`${top}top`]: '-> .',
  });
});

test('the targets in a backup are stripped and renamed with its names', async () => {
  const backup = tar(
    file('/home/me/lib/a'),
    symlink('/home/me/bin/a', '/home/me/lib/a'),
    symlink('/home/me/bin/up', '/home/me'),
  );
  expect(await treeOf(backup, { ...rebase, stripComponents: 2, rename: 'lib => opt/lib' })).toEqual({
    'opt/lib/a': '',
    'bin/a': '-> ../opt/lib/a',
    'bin/up': '-> ..',
  });
});

test('a second name for a link leads to the same place, and so does a copy', async () => {
  const archive = tar(file('etc/a', 'x'), symlink('l', '/../etc/a'), hardLink('d/e/l', 'l'));
  expect(await treeOf(archive, rebase)).toEqual({ 'etc/a': 'x', l: '-> etc/a', 'd/e/l': '-> ../../etc/a' });
  expect(await treeOf(archive, { ...rebase, links: 'copy' })).toEqual({ 'etc/a': 'x', l: 'x', 'd/e/l': 'x' });
});

test.each([
  ['a relative link that climbs out', [symlink('a', '../secret')], {}],
  ['one that climbs out through a rebased link', [symlink('d/top', '/'), symlink('a', 'd/top/../secret')], {}],
  ['a target that is stripped away', [symlink('home/me/a', '/etc/passwd')], { stripComponents: 2 }],
  ['a target that is renamed out', [symlink('a', '/etc/x')], { rename: 'etc => ../etc' }],
])('refuses %s', async (_, entries, options) => {
  expect((await refusal(tar(entries), { ...rebase, ...options })).code).toBe('unsafe-link-target');
});

test('a root file system in a directory gets a warning under strip-components, whose rule mends it', async () => {
  const archive = tar(file('rootfs/usr/bin/dash'), symlink('rootfs/bin/sh', '/usr/bin/dash'));
  expect((await unpack(archive, { ...rebase, stripComponents: 1 })).warnings[0].message).toContain('"rootfs => ."');
  const { tree, warned } = await unpack(archive, { ...rebase, rename: 'rootfs => .' });
  expect([tree['bin/sh'], warned]).toEqual(['-> ../usr/bin/dash', []]);
});

const MERGED_USR = [file('usr/lib/f'), file('usr/g', 'right'), file('g', 'wrong'), symlink('lib', 'usr/lib')];

test.each([
  ['before', (link) => [link, ...MERGED_USR]],
  ['after', (link) => [...MERGED_USR, link]],
])('a .. goes up from where a symlink leads, for a link that comes %s it', async (_, order) => {
  const archive = tar(order(symlink('d/abs', '/lib/../g')), hardLink('again', 'd/abs'));
  expect(await treeOf(archive, rebase)).toMatchObject({ 'd/abs': '-> ../lib/../g', again: '-> lib/../g' });
  expect(await treeOf(archive, { ...rebase, links: 'copy' })).toMatchObject({ 'd/abs': 'right', again: 'right' });
});

test('a .. after a directory is collapsed, and stops at the root', async () => {
  const archive = tar(MERGED_USR, symlink('a', '/usr/lib/../g'), symlink('b', '/usr/../../usr/g'));
  expect(await treeOf(archive, rebase)).toMatchObject({ a: '-> usr/g', b: '-> usr/g' });
});

test.each([
  ['a symlink that is left out', { exclude: 'lib' }],
  ['a symlink, towards a name that a rule moves', { rename: 'g => h' }],
])('refuses a .. after %s', async (_, options) => {
  const archive = tar(MERGED_USR, symlink('abs', '/lib/../g'));
  expect((await refusal(archive, { ...rebase, ...options })).code).toBe('unsafe-link-target');
});

test('warns if no rebased link leads anywhere, as in a Python venv', async () => {
  const venv = [symlink('bin/python3', '/usr/bin/python3'), symlink('bin/python', 'python3')];
  const { warnings } = await unpack(tar(venv), rebase);
  expect(warnings).toMatchObject([{ code: 'dangling-link', message: expect.stringContaining('unsafe-links to keep') }]);
  expect((await unpack(tar(venv, file('usr/sh'), symlink('sh', '/usr/sh')), rebase)).warned).toEqual([]);
});
