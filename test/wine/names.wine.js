import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { directory, file, hardLink, pax, symlink, tar } from '../support/raw-tar.js';
import { contents, snapshot } from '../support/trees.js';
import { FRONTS, machine, succeeded } from './windows.js';

const SAMPLE = tar(file('sample/README.md', 'read me'), file('sample/bin/hello', 'hello'));
const OUT = { archive: 'a.tar', destination: 'out' };

/** The 8.3 alias of the one long name in a directory. Wine's is a hash, where NTFS counts. */
async function aliasIn(windows, directory) {
  const script = `require('child_process').execSync('dir /x ${directory}', { stdio: 'inherit' })`;
  const { printed } = succeeded(await windows.node(['-e', script]));
  expect(printed).toContain('~');
  return /\S+~\S+/.exec(printed)[0];
}

describe.each(Object.entries(FRONTS))('the %s', (_, unpack) => {
  async function expectRefusal(windows, words, options = OUT, env = {}) {
    const before = snapshot(windows.work);
    const run = await unpack(windows, options, env);
    expect(run.printed).toMatch(words);
    expect(run.status).not.toBe(0);
    expect(snapshot(windows.work)).toEqual(before);
  }

  test('extracts names that only look as if they collide, and does so again over them', async () => {
    const long = `${'deep/'.repeat(60)}é 日本.txt`;
    const records = [file('js/app~1.js', '1'), file('Lib/a', '2'), file('lib/b', '3'), pax({ path: long }), file('x')];
    const windows = machine({ 'a.tar': tar(records) });
    for (const _ of ['first', 'again']) {
      succeeded(await unpack(windows, OUT));
      expect(windows.tree('out')).toEqual({ 'js/app~1.js': '1', 'Lib/a': '2', 'Lib/b': '3', [long]: '' });
    }
  });

  test.each([
    ['two files that differ in case', [file('README'), file('readme')], /path-conflict/],
    ['the same by way of their directory', [file('Lib/a'), file('lib/a')], /path-conflict/],
    ['a device name', [file('a/nul.txt')], /invalid-file-name/],
    ['a stream', [file('a:b')], /invalid-file-name/],
    ['a name that climbs out with backslashes', [file('..\\a')], /unsafe-path/],
  ])('refuses %s', async (_, records, code) => {
    await expectRefusal(machine({ 'a.tar': tar(records), 'out/keep': '' }), code);
  });

  test('refuses a real 8.3 alias, of an entry or in the destination', async () => {
    const windows = machine({ 'out/long-directory/config': 'old' });
    const alias = await aliasIn(windows, 'out');
    writeFileSync(join(windows.work, 'a.tar'), tar(file(`${alias}/config`, 'new')));
    await expectRefusal(windows, /8\.3 alias of something/);
    writeFileSync(join(windows.work, 'a.tar'), tar(file('new/long-directory/a'), file(`new/${alias}/b`)));
    await expectRefusal(windows, /8\.3 alias of another entry/);
  });

  test('takes backslashes in globs, rules and locations', async () => {
    const windows = machine({ 'in (x86)/a.tar': SAMPLE });
    const selection = { include: '.\\sample\\*', exclude: 'sample\\bin', 'top-directory': 'sample\\' };
    const places = { archive: 'D:\\work\\in (x86)\\*.tar', destination: 'out\\{name}' };
    succeeded(await unpack(windows, { ...selection, ...places, rename: 'sample\\README.md => docs\\README.md' }));
    expect(windows.tree('out')).toEqual({ 'a/docs/README.md': 'read me' });
  });

  test("extracts into a drive's root, with the manifest there too", async () => {
    const windows = machine({ 'a.tar': SAMPLE });
    succeeded(await unpack(windows, { archive: 'a.tar', destination: 'D:\\', manifest: 'D:\\m.jsonl' }));
    expect(Object.keys(contents(windows.drive))).toEqual([
      'm.jsonl',
      'sample/README.md',
      'sample/bin/hello',
      'work/a.tar',
    ]);
    expect(readFileSync(join(windows.drive, 'm.jsonl'), 'utf8')).toContain('"sample/bin/hello"');
  });

  test('copies symlinks where it cannot make them', async () => {
    const records = [directory('d'), file('d/a', '1'), symlink('s', 'd'), hardLink('h', 'd/a')];
    const windows = machine({ 'a.tar': tar(records) });
    succeeded(await unpack(windows, OUT));
    expect(windows.tree('out')).toEqual({ 'd/a': '1', 's/a': '1', h: '1' });
  });

  test('rolls back on Ctrl-Break', async () => {
    const archive = tar(['a', 'readme', 'c', 'd'].map((name) => file(name, 'new')));
    const windows = machine({ 'a.tar': archive, 'out/a': 'old', 'out/README': 'old' });
    await expectRefusal(windows, /aborted.*SIGBREAK/, OUT, { BREAK_AT_RENAME: '4' });
  });
});
