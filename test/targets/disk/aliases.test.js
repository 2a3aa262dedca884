import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, NODE, PROJECT, start } from '../../support/command.js';
import { directory, file, hardLink, symlink, tar } from '../../support/raw-tar.js';
import { sandbox, treeOf } from '../../support/sandbox.js';
import { contents, snapshot } from '../../support/trees.js';

/** Runs the command where names are found as on NTFS. A failure must leave the destination as it was. */
async function onNtfs(records, { existing, box = sandbox(existing), args = [], fault, ...system } = {}) {
  const preloads = ['test/targets/disk/ntfs.js', ...(fault ? ['test/support/fs-faults.js'] : [])];
  const imports = preloads.flatMap((path) => ['--import', join(PROJECT, path)]);
  const env = { NTFS: JSON.stringify({ root: box.out, platform: 'win32', ...system }), FAULT: JSON.stringify(fault) };
  const before = snapshot(box.root);
  const run = await start(NODE, [...imports, CLI, '-', '-C', box.out, ...args], { input: tar(records), env });
  if (run.status !== 0) expect(snapshot(box.root)).toEqual(before);
  return { ...run, tree: contents(box.out) };
}

async function treeOnNtfs(records, options) {
  const run = await onNtfs(records, options);
  expect(run.status, run.stderr).toBe(0);
  return run.tree;
}

const conflict = (words) => ({ status: 1, stderr: expect.stringMatching(`path-conflict.*${words}.*rename.*exclude`) });

describe('names that differ in case', () => {
  test.each(['win32', 'darwin', 'linux'])('share a directory where the file system says so (%s)', async (platform) => {
    const records = [file('Lib/Sub/a', '1'), directory('LIB'), file('lib/b', '2'), file('lib/sub/c', '3')];
    const tree = { 'Lib/Sub/a': '1', 'Lib/b': '2', 'Lib/Sub/c': '3' };
    expect(await treeOnNtfs(records, { platform })).toEqual(tree);
  });

  test('stay apart where it does not', async () => {
    expect(await treeOf(tar(file('Lib/a', '1'), file('lib/a', '2')))).toEqual({ 'Lib/a': '1', 'lib/a': '2' });
  });

  test('stay apart where only another file system would join them', async () => {
    const tree = await treeOnNtfs([file('caf\u00e9/a', '1'), file('cafe\u0301/a', '2')]);
    expect(tree).toEqual({ 'caf\u00e9/a': '1', 'cafe\u0301/a': '2' });
  });

  test('merge into a third spelling in the destination', async () => {
    const tree = await treeOnNtfs([file('Lib/a', 'new'), file('lib/b', 'new')], { existing: { 'LIB/b': 'old' } });
    expect(tree).toEqual({ 'LIB/a': 'new', 'LIB/b': 'new' });
  });

  test('one spelling may come twice, and links find their files', async () => {
    const records = [
      hardLink('lib/early', 'lib/b'),
      hardLink('lib/superseded', 'lib/b'),
      file('Lib/a'),
      file('lib/b', '1'),
      file('lib/b', '2'),
      file('lib/superseded', '3'),
      symlink('lib/link', '../lib/b'),
    ];
    const tree = { 'Lib/a': '', 'Lib/b': '2', 'Lib/early': '2', 'Lib/link': '2', 'Lib/superseded': '3' };
    expect(await treeOnNtfs(records, { args: ['--links', 'copy'] })).toEqual(tree);
  });

  test.each([
    ['two files', [file('README'), file('readme')]],
    ['two files by way of their directory', [file('Lib/a'), file('lib/a')]],
    ['the same, the second spelling first', [directory('Lib'), file('lib/a'), file('Lib/a')]],
    ['a file and a directory', [file('Lib'), file('lib/a')]],
    ['a symlink and a directory', [directory('d'), symlink('Lib', 'd'), file('lib/a')]],
    ['a symlink over a file', [file('Lib/a'), symlink('lib/a', 'b')]],
    ['a hard link over a file', [hardLink('lib/a', 'b'), file('Lib/a'), file('b')]],
  ])('%s are refused', async (_, records) => {
    expect(await onNtfs(records)).toMatchObject(conflict(''));
  });

  test('no link leads outside by way of the second spelling', async () => {
    const run = await onNtfs([directory('Lib'), symlink('lib/up', '..'), symlink('out', 'Lib/up/..')]);
    expect(run.stderr).toContain('unsafe-link-target');
  });

  test('nothing is written through a symlink in the destination', async () => {
    const run = await onNtfs([file('LINK/file', 'evil')], { existing: { link: '-> ../out-sibling' } });
    expect(run).toMatchObject(conflict('symlink'));
  });

  test.each([[{}], [{ 'd/a': 'old' }]])('are refused where only the destination joins them (%j)', async (existing) => {
    const options = { existing: { 'd/other': '', ...existing }, exactStaging: true };
    expect(await onNtfs([file('d/a', '1'), file('D/A', '2')], options)).toMatchObject(conflict('"D/A"'));
  });

  test('a rollback gives a file its own spelling back', async () => {
    const fault = { call: 'renameSync', nth: 3, code: 'EIO' };
    const run = await onNtfs([file('readme', 'new'), file('b')], { existing: { README: 'old' }, fault });
    expect([run.status, run.tree]).toEqual([1, { README: 'old' }]);
  });

  test('portability still refuses two spellings', async () => {
    const run = await onNtfs([file('Lib/a'), file('lib/b')], { args: ['--portability', 'names'] });
    expect(run.stderr).toContain('non-portable-file-name');
  });
});

describe('a name like an 8.3 alias', () => {
  test.each([[{}], [{ 'js/app~1.js': 'old' }], [{ 'js/APP~1.JS': 'old' }]])('is extracted (%j)', async (existing) => {
    expect(await treeOnNtfs([file('js/app~1.js', 'new')], { existing })).toEqual({ 'js/app~1.js': 'new' });
  });

  test('is placed before a longer name can be given it', async () => {
    const existing = { 'longfile-old.txt': 'old' };
    const tree = await treeOnNtfs([file('longfile-new.txt', '1'), file('LONGFI~2.TXT', '2')], { existing });
    expect(tree).toEqual({ ...existing, 'longfile-new.txt': '1', 'LONGFI~2.TXT': '2' });
  });

  test.each([
    ['an earlier file', [file('longfilename.txt'), file('LONGFI~1.TXT')], {}],
    ['an earlier directory', [file('.git/HEAD'), file('git~1/config')], {}],
    ['an earlier directory, as a symlink', [file('.git/HEAD'), symlink('GIT~1', 'x')], {}],
    ['a file in the destination', [file('LONGFI~1.TXT')], { 'longfilename.txt': 'old' }],
    ['a directory in the destination', [file('git~1/config')], { '.git/config': 'old' }],
    ['the same, beside a look-alike', [file('git~1/config')], { '.git/config': 'old', 'git~1\u200c': '' }],
    ['a symlink in the destination', [file('LONGLI~1/file')], { longlinkname: '-> ../out-sibling' }],
    ['the staging directory', [file('SAFE-U~1/journal')], {}],
    ['an entry once it has arrived', [file('a b~c'), file('AB~C~2')], { 'a  b~c': 'old' }],
  ])('of %s is refused', async (_, records, existing) => {
    expect(await onNtfs(records, { existing })).toMatchObject(conflict('8.3 alias'));
  });

  test.each([[['--overwrite', 'never']], [['--dry-run']]])('of a file is not taken for it under %s', async (args) => {
    const run = await onNtfs([file('LONGFI~1.TXT')], { existing: { 'longfilename.txt': 'old' }, args });
    expect(run).toMatchObject(conflict('8.3 alias'));
  });

  test('is still refused by portability', async () => {
    const run = await onNtfs([file('js/app~1.js')], { args: ['--portability', 'names'] });
    expect(run.stderr).toContain('non-portable-file-name');
  });
});

test("a drive's root takes an archive and its manifest", async () => {
  const box = sandbox();
  const tree = await treeOnNtfs([file('a')], { box, args: ['--manifest', join(box.out, 'm.jsonl')] });
  expect(Object.keys(tree)).toEqual(['a', 'm.jsonl']);
});

test('on Windows a symlink is of the kind that it leads to', async () => {
  const box = sandbox({ 'there/sub/a': '', 'there/file': '' });
  symlinkSync('there', join(box.out, 'replaced'));
  const links = {
    archived: ['Own', 'dir'],
    'other-case': ['OWN', 'dir'],
    existing: ['there', 'dir'],
    chained: ['existing', 'dir'],
    below: ['chained/sub', 'dir'],
    outside: ['../out-sibling', 'dir'],
    'existing-file': ['there/file', 'file'],
    'new-file': ['replaced', 'file'],
    dangling: ['nothing', 'file'],
  };
  const records = Object.entries(links).map(([name, [target]]) => symlink(name, target));
  const run = await onNtfs([directory('Own'), file('replaced'), ...records], { box, args: ['--unsafe-links', 'keep'] });
  const made = run.stdout.split('\n').filter((line) => line.endsWith(' link'));
  expect(made).toEqual(Object.entries(links).map(([name, [, kind]]) => `${name} is a ${kind} link`));
});
