import { describe, expect, test } from 'vitest';
import {
  checkPortability,
  checkSecurity,
  checkTarbomb,
  directoryEntry,
  fileEntry,
  symlinkEntry,
} from '../../src/index.ts';
import { directory, file, hardLink, longName, pax, record, symlink, tar } from '../support/raw-tar.js';
import { codeOf, refusal, treeOf } from '../support/sandbox.js';

function thrownBy(check) {
  try {
    check();
  } catch (error) {
    return error.code;
  }
}

describe('security', () => {
  test.each([
    '../secret',
    'a/../../secret',
    '../out/back-in',
    '../out-sibling/file',
    '/../secret',
    '..',
    '..\\secret',
    'a\\..\\..\\secret',
    'C:..\\secret',
    'C:\\..\\secret',
  ])('%s is refused', async (name) => {
    expect(await codeOf(tar(file('fine'), file(name, 'evil')))).toBe('unsafe-path');
    expect(await codeOf(tar(file(name, 'evil')), { stripComponents: 1 })).toBe('unsafe-path');
  });

  test.each([
    '..a',
    'a..',
    'a/..b/c',
    '...',
    'a\\x2db',
    '\\x2da\\x2db.slice',
    'a:b',
    'CON',
    'trailing.',
    '__proto__/constructor',
    '.safe-untar-notes',
  ])('%s is an ordinary name here', async (name) => {
    expect(Object.keys(await treeOf(tar(file(name))))).toEqual([name]);
  });

  test.each([
    [{ rename: 'a => ..' }, 'unsafe-path'],
    [{ rename: 's/a/..\\/out-sibling/' }, 'unsafe-path'],
    [{ rename: 'a => /tmp' }, 'absolute-file-name'],
    [{ rename: 'a => C:' }, 'absolute-file-name'],
    [{ map: (entry) => ({ ...entry, path: '../secret' }) }, 'unsafe-path'],
    [{ map: (entry) => ({ ...entry, path: 'half\ud800' }) }, 'invalid-file-name'],
  ])('a path is checked after it is remapped (%#)', async (options, code) => {
    expect(await codeOf(tar(file('a/b')), options)).toBe(code);
  });

  test.each([
    ['a NUL in a name', [pax({ path: 'a\0b' }), file('x')]],
    ['a NUL in a link target', [pax({ linkpath: 'a\0b' }), symlink('x', 'y')]],
    ['a file with no name', [file('')]],
    ['a file in place of the destination', [file('.')]],
    ['a symlink in place of the destination', [symlink('./', '..')]],
    ['a symlink to nothing', [symlink('a', '')]],
    ['a name that poses as staging', [file('a/.safe-untar-0123abcd-1-1-0123abcd/journal')]],
  ])('%s is invalid', async (_, records) => {
    expect(await codeOf(tar(records))).toBe('invalid-file-name');
  });

  test.each([
    [[file('a'), file('a/b')]],
    [[file('a/b'), file('a')]],
    [[directory('a'), symlink('a', 'b')]],
    [[file('a'), directory('a')]],
  ])('a path cannot be a directory and something else (%#)', async (records) => {
    expect(await codeOf(tar(records))).toBe('path-conflict');
  });

  test('a message shows a name as text', async () => {
    const error = await refusal(tar(file('../\x1b[2J\n::error::\u202e')));
    expect(error.message).toContain('"../\\x1b[2J\\n::error::\\u202e"');
  });
});

describe('the rules of other systems', () => {
  const onWindows = (entry) => thrownBy(() => checkSecurity(entry, 'windows'));

  test.each([
    'CON',
    'a/nul.txt',
    'Com1',
    'LPT².x',
    'aux .c',
    'CONIN$',
    'a:b',
    'C:x',
    'a::$DATA',
    'a.',
    'a /b',
    '.. ',
    'a\\b',
    'a?',
    'a\n',
    'PROGRA~1',
    'GIT~1/config',
    'LONGFI~2.TXT',
  ])('Windows refuses %j', (name) => expect(onWindows(fileEntry(name))).toBe('invalid-file-name'));

  test.each(['console', 'com10', 'a.con', '.a', ' a', 'backup~', 'long-name~1', 'a~b', 'é'])(
    'Windows takes %j',
    (name) => {
      expect(onWindows(fileEntry(name))).toBeUndefined();
    },
  );

  test.each(['C:x', 'C:\\x', '\\\\host\\share', '..\\..\\x', 'b\\..\\x'])(
    'on Windows a link to %s is unsafe',
    (target) => {
      expect(onWindows(symlinkEntry('a/link', target))).toBe('unsafe-link-target');
    },
  );

  test('macOS refuses a name that it would read as ..', () => {
    expect(thrownBy(() => checkSecurity(fileEntry('.\u200c./a'), 'macos'))).toBe('invalid-file-name');
    expect(thrownBy(() => checkSecurity(fileEntry('a\u200c/b:c'), 'macos'))).toBeUndefined();
  });
});

test('the checks work as plain functions on entries as archived', () => {
  const hard = (linkTarget) => ({ ...fileEntry('a'), type: 'hardlink', linkTarget });
  const entries = [
    directoryEntry('./'),
    symlinkEntry('a/b', '../c'),
    hard('b'),
    fileEntry('/a'),
    fileEntry('../a'),
    symlinkEntry('a', '../c'),
    hard('../b'),
  ];
  const codes = [
    undefined,
    undefined,
    undefined,
    'absolute-file-name',
    'unsafe-path',
    'unsafe-link-target',
    'unsafe-link-target',
  ];
  expect(entries.map((entry) => thrownBy(() => checkSecurity(entry)))).toEqual(codes);
  expect(
    ['./pkg-1/a', 'other/a', 'pkg-1'].map((name) => thrownBy(() => checkTarbomb(fileEntry(name), 'pkg-*'))),
  ).toEqual([undefined, 'tarbomb', 'tarbomb']);
  expect(['./a', 'aux'].map((name) => thrownBy(() => checkPortability(fileEntry(name))))).toEqual([
    undefined,
    'non-portable-file-name',
  ]);
});

test.each([checkSecurity, checkTarbomb, checkPortability])(
  'a check refuses an argument that it does not know (%#)',
  (check) => {
    expect(thrownBy(() => [fileEntry('a/b')].forEach(check))).toBe('invalid-option');
  },
);

describe('tarbomb', () => {
  test.each([
    ['two top directories', [file('a/x'), file('b/x')], '*'],
    ['a loose file', [file('a')], '*'],
    ['a symlink at the top', [symlink('a', '.')], 'a'],
    ['another name', [file('a/x')], 'b'],
    ['a way out of the top', [file('a/x'), file('a/../b/x')], 'a'],
  ])('%s is refused', async (_, records, topDirectory) => {
    expect(await codeOf(tar(records), { topDirectory })).toBe('tarbomb');
  });

  test('judges selected entries before they are remapped', async () => {
    const archive = tar(directory('./'), directory('./app-1.0/'), file('./app-1.0/a'), file('stray'));
    expect(await treeOf(archive, { topDirectory: 'app-*/', exclude: 'stray', stripComponents: 1 })).toEqual({ a: '' });
  });
});

describe('portability', () => {
  test.each([
    ['names', [file('a/aux.c')], 'non-portable-file-name', 'Windows'],
    ['names', [file('é'.repeat(128))], 'non-portable-file-name', 'Linux'],
    ['names', [file('README'), file('readme')], 'non-portable-file-name', 'Windows and macOS'],
    ['names', [file('Lib/a'), file('lib/b')], 'non-portable-file-name', 'Windows and macOS'],
    ['names', [file('caf\u00e9'), file('cafe\u0301')], 'non-portable-file-name', 'on macOS'],
    ['names', [record({ name: 'pipe', flag: '6' })], 'non-portable-file-type', 'fifo'],
    ['strict', [file('a', '', { format: 'gnu' })], 'non-portable-format', 'gnu'],
    ['strict', [longName('a'), file('a')], 'non-portable-format', 'gnu'],
    ['strict', [pax({ uid: 1 }), file('a')], 'non-portable-format', 'pax'],
    ['strict', [file('é')], 'non-portable-name-char', 'ASCII'],
  ])('%s refuses (%#)', async (portability, records, code, words) => {
    expect(await refusal(tar(records), { portability })).toMatchObject({
      code,
      message: expect.stringContaining(words),
    });
  });

  test('strict holds the final path to the 155 + 100 split', async () => {
    const archive = tar(file('n'.repeat(100), '', { prefix: 'p'.repeat(155) }));
    expect(Object.keys(await treeOf(archive, { portability: 'strict' }))).toHaveLength(1);
    expect(await codeOf(archive, { portability: 'strict', rename: 's/n/nn/' })).toBe('non-portable-file-name');
  });

  test('names takes links, accents and a path that comes twice', async () => {
    const archive = tar(file('é/a'), file('é/a', 'x'), symlink('b', 'é/a'), hardLink('c', 'é/a'));
    expect(await treeOf(archive, { portability: 'names' })).toEqual({ 'é/a': 'x', b: '-> é/a', c: 'x' });
  });
});
