import { describe, expect, test } from 'vitest';
import { command } from '../support/command.js';
import { directory, file, hardLink, symlink, tar } from '../support/raw-tar.js';
import { refusal, scratch, unpack } from '../support/sandbox.js';

const SITE = tar(directory('./'), file('./index.html', 'i'), directory('./css/'), file('./css/a.css', 'a'));
const strip = (countDot, stripComponents = 1) => ({ stripComponents, countDot });

test('true counts each dot as tar does', async () => {
  expect(await unpack(SITE, strip(true))).toMatchObject({ tree: { 'index.html': 'i', 'css/a.css': 'a' }, warned: [] });
  const dotted = tar(file('././a', '1'), file('top/./b', '2'), hardLink('./top/c', '././a'));
  expect((await unpack(dotted, strip(true, 2))).tree).toEqual({ a: '1', b: '2', c: '1' });
});

test('false counts only names, and warns of the file that this drops', async () => {
  const { tree, warned } = await unpack(SITE, strip(false));
  expect([tree, warned]).toEqual([{ 'a.css': 'a' }, ['stripped-file']]);
});

describe('unset', () => {
  test.each([
    ['a file would be dropped', SITE],
    ['a symlink would be dropped', tar(file('./a/b'), symlink('./l', 'a'))],
    ['two files would land on one path', tar(file('./a/x', '1'), file('./b/x', '2'))],
    ['one would land on a file without a dot', tar(file('a/x', '1'), file('./b/x', '2'))],
    ['a file without a dot would land on one', tar(file('./b/x', '1'), file('a/x', '2'))],
  ])('refuses if %s', async (_, archive) => {
    expect(await refusal(archive, strip())).toMatchObject({
      code: 'path-conflict',
      message: expect.stringContaining('count-dot'),
    });
  });

  test('warns once if nothing is lost, and a repeated name is no loss', async () => {
    const { tree, warnings } = await unpack(tar(file('./p/a', '1'), file('./p/b'), file('./p/a', '2')), strip());
    expect(tree).toEqual({ a: '2', b: '' });
    expect(warnings).toMatchObject([{ code: 'leading-dot', message: expect.stringContaining('count-dot') }]);
  });

  test('says nothing of dots where both counts agree', async () => {
    expect((await unpack(tar(file('README'), file('a/x'), file('b/x')), strip())).warned).toEqual(['stripped-file']);
    expect((await unpack(SITE)).warned).toEqual([]);
  });
});

test('the flags that the refusal names work on the command', async () => {
  const run = (...flags) => command(['-', '-C', scratch(), '--strip-components', '1', ...flags], { input: SITE });
  const flags = (await run()).stderr.match(/--[a-z-]+/g);
  expect(flags).toEqual(['--count-dot', '--no-count-dot']);
  for (const flag of flags) expect((await run(flag)).status).toBe(0);
});
