import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { directory, file, hardLink, tar } from '../support/raw-tar.js';
import { refusal, sandbox, treeOf, unpack } from '../support/sandbox.js';

test('a readable directory becomes searchable, with one warning', async () => {
  const box = sandbox();
  const modes = { a: 0o644, b: 0o600, c: 0o744 };
  const { warned } = await box.unpack(tar(Object.entries(modes).map(([name, mode]) => directory(name, { mode }))));
  expect(Object.keys(modes).map((name) => statSync(join(box.out, name)).mode & 0o777)).toEqual([0o755, 0o700, 0o744]);
  expect(warned).toEqual(['directory-mode']);
});

test('backslashes get one warning, whose rule mends them', async () => {
  const archive = tar(file('bin\\a.dll'), file('bin\\b.dll'));
  const { warnings } = await unpack(archive);
  expect(warnings).toMatchObject([{ code: 'backslash' }]);
  const { tree, warned } = await unpack(archive, { rename: warnings[0].message.split(' ').at(-1) });
  expect([tree, warned]).toEqual([{ 'bin/a.dll': '', 'bin/b.dll': '' }, []]);
  expect((await unpack(tar(file('system\\x2dgetty.slice')))).warned).toEqual([]);
});

test.each([
  ['../up', [file('../up')]],
  ['link', [hardLink('link', '../up')]],
  ['a/b', [file('a/b')]],
])('the refusal of %s names exclude, which gets the rest', async (exclude, entries) => {
  const archive = tar(file('a'), entries);
  expect((await refusal(archive)).message).toContain('exclude');
  expect(await treeOf(archive, { exclude })).toEqual({ a: '' });
});
