import { linkSync, lstatSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { directory, file, hardLink, record, symlink, tar } from '../support/raw-tar.js';
import { codeOf, sandbox, treeOf, unpack } from '../support/sandbox.js';

describe('symlinks', () => {
  const early = tar(
    symlink('first', 'second'),
    symlink('second', 'lib/a'),
    symlink('dir', 'lib'),
    symlink('lib/b', '../dir/a'),
    file('lib/a', 'x', { mode: 0o755 }),
  );

  test('may come before their targets, in chains', async () => {
    expect(await treeOf(early)).toEqual({
      first: '-> second',
      second: '-> lib/a',
      dir: '-> lib',
      'lib/b': '-> ../dir/a',
      'lib/a': 'x',
    });
  });

  test('resolve as copies too, with the mode and time of the file', async () => {
    const box = sandbox();
    const { tree, links } = await box.unpack(early, { links: 'copy' });
    expect([tree, links]).toEqual([
      { first: 'x', second: 'x', 'dir/a': 'x', 'dir/b': 'x', 'lib/a': 'x', 'lib/b': 'x' },
      4,
    ]);
    const { mode, mtimeMs } = lstatSync(join(box.out, 'lib/a'));
    expect(lstatSync(join(box.out, 'first'))).toMatchObject({ mode, mtimeMs, nlink: 1 });
  });

  test('can be skipped', async () => {
    expect(await unpack(early, { links: 'skip' })).toMatchObject({ skipped: 4, links: 0 });
  });

  test('a chain may be as long as the archive', async () => {
    const chain = Array.from({ length: 20_000 }, (_, i) => symlink(`l${i}`, `l${i + 1}`));
    expect(await unpack(tar(chain, file('l20000')), { links: 'copy', dryRun: true })).toMatchObject({
      links: 20_000,
      warnings: [],
    });
    expect(await codeOf(tar(chain, symlink('l20000', 'here/..'), symlink('here', '.')))).toBe('unsafe-link-target');
  });

  test('that dangle or form a cycle are made, but not copied', async () => {
    const archive = tar(
      symlink('a', 'b'),
      symlink('b', 'a'),
      symlink('c', 'missing'),
      symlink('d/up', '..'),
      file('d/e'),
    );
    expect(Object.keys(await treeOf(archive))).toEqual(['a', 'b', 'c', 'd/e', 'd/up']);
    const { tree, warned } = await unpack(archive, { links: 'copy' });
    expect([tree, warned]).toEqual([{ 'd/e': '' }, ['link-cycle', 'link-cycle', 'dangling-link', 'link-cycle']]);
  });

  test('directories that link to each other are copied once', async () => {
    const archive = tar(file('a/1'), symlink('a/b', '../b'), file('b/2'), symlink('b/a', '../a'));
    expect(Object.keys(await treeOf(archive, { links: 'copy' }))).toEqual(['a/1', 'a/b/2', 'b/2', 'b/a/1']);
  });

  test('the later of a file and a symlink wins', async () => {
    const archive = tar(file('a', 'old'), symlink('a', 'c'), symlink('b', 'c'), file('b', 'new'), file('c', 'target'));
    expect(await treeOf(archive)).toEqual({ a: '-> c', b: 'new', c: 'target' });
    expect(await treeOf(archive, { links: 'copy' })).toEqual({ a: 'target', b: 'new', c: 'target' });
  });
});

describe('symlinks that lead outside', () => {
  const here = symlink('here', '.');

  describe.each([
    ['by ..', [], '../secret'],
    ['by a root', [], '/etc/passwd'],
    ['and back in', [], '../out/a'],
    ['to a sibling', [], '../out-sibling'],
    ['through another link', [here], 'here/../secret'],
    ['through a link in another case', [here], 'HERE/../secret'],
    ['through what the archive does not hold', [], 'unknown/../secret'],
    ['through a cycle', [symlink('loop', 'loop')], 'loop/../secret'],
  ])('%s', (_, others, target) => {
    const archive = tar(symlink('bad', target), others, file('a'));

    test('are refused', async () => expect(await codeOf(archive)).toBe('unsafe-link-target'));

    test('can be kept', async () => expect((await treeOf(archive, { unsafeLinks: 'keep' })).bad).toBe(`-> ${target}`));

    test.each([{ unsafeLinks: 'skip' }, { unsafeLinks: 'keep', links: 'copy' }])(
      'are left out under %j',
      async (options) => {
        const { tree, warned } = await unpack(archive, options);
        expect(tree).not.toHaveProperty('bad');
        expect(warned).toContain('unsafe-link');
      },
    );
  });

  test('their look-alikes pass', async () => {
    const archive = tar(
      file('a/b/c', 'x'),
      symlink('deep', 'a/b'),
      symlink('l', 'deep/../b/c'),
      symlink('a/m', '../a/b/../b/c'),
      symlink('n', '..x'),
    );
    expect(await treeOf(archive, { links: 'copy' })).toMatchObject({ l: 'x', 'a/m': 'x' });
  });

  test('are judged where they land', async () => {
    expect(await codeOf(tar(symlink('top/link', '../secret')), { stripComponents: 1 })).toBe('unsafe-link-target');
  });

  test.each([
    file('link/secret', 'evil'),
    directory('link/new'),
    directory('link', { mode: 0o700 }),
    hardLink('link/h', 'a'),
  ])('nothing is written, made or changed through one (%#)', async (through) => {
    expect(await codeOf(tar(file('a'), symlink('link', '..'), through), { unsafeLinks: 'keep' })).toBe('path-conflict');
    expect(await codeOf(tar(file('a'), through, symlink('link', '..')), { unsafeLinks: 'keep' })).toBe('path-conflict');
  });

  test('one left by an earlier archive is replaced or refused, and never followed', async () => {
    const box = sandbox({ up: '-> ..', file: '-> ../secret', here: '-> .' });
    for (const overwrite of ['always', 'never']) {
      expect((await box.refuse(tar(file('up/secret', 'evil')), { overwrite })).code).toBe('path-conflict');
    }
    expect((await box.refuse(tar(directory('up', { mode: 0o700 })))).code).toBe('path-conflict');
    expect((await box.refuse(tar(symlink('out', 'here/..')))).code).toBe('unsafe-link-target');
    const leansOnKept = tar(directory('a/b'), symlink('here', 'a/b'), symlink('out', 'here/..'));
    expect((await box.refuse(leansOnKept, { overwrite: 'never' })).code).toBe('unsafe-link-target');
    expect((await box.unpack(tar(symlink('copy', 'file')), { links: 'copy' })).warned).toEqual(['dangling-link']);
    expect((await box.unpack(tar(file('file', 'new')))).tree.file).toBe('new');
  });
});

describe('hard links', () => {
  test.each(['keep', 'copy'])('keep the content that their file had at the time (%s)', async (links) => {
    const archive = tar(
      file('a', 'first'),
      hardLink('b', 'a'),
      file('a', 'second'),
      hardLink('c', 'a'),
      hardLink('d', 'b'),
      hardLink('a', 'a'),
    );
    expect(await treeOf(archive, { links })).toEqual({ a: 'second', b: 'first', c: 'second', d: 'first' });
  });

  test('may come before their file, and lose to a later entry all the same', async () => {
    expect(await treeOf(tar(hardLink('b', 'a'), hardLink('c', 'a'), file('c', 'own'), file('a', 'x')))).toEqual({
      a: 'x',
      b: 'x',
      c: 'own',
    });
  });

  test.each([
    ['a file outside', [hardLink('h', '../secret')], {}, 'unsafe-link-target'],
    ['a file outside, with unsafe-links', [hardLink('h', '../secret')], { unsafeLinks: 'keep' }, 'unsafe-link-target'],
    ['an absolute name', [hardLink('h', '/etc/passwd')], {}, 'missing-link-target'],
    ['a file already in the destination', [hardLink('h', 'there')], {}, 'missing-link-target'],
    [
      'a file that was left as it was',
      [file('there'), hardLink('h', 'there')],
      { overwrite: 'never' },
      'missing-link-target',
    ],
    ['an excluded file', [file('a'), hardLink('h', 'a')], { exclude: 'a' }, 'missing-link-target'],
    ['a directory', [directory('d'), hardLink('h', 'd')], {}, 'missing-link-target'],
    [
      'a file through a symlink',
      [symlink('up', '..'), hardLink('h', 'up/secret')],
      { unsafeLinks: 'keep' },
      'missing-link-target',
    ],
    [
      'a symlink that would then lead outside',
      [symlink('d/s', '../secret'), hardLink('h', 'd/s')],
      {},
      'missing-link-target',
    ],
    [
      'a file that lost its place',
      [file('x/a', '1'), file('y/a', '2'), hardLink('x/h', 'x/a')],
      { stripComponents: 1 },
      'missing-link-target',
    ],
  ])('to %s are refused', async (_, records, options, code) => {
    expect((await sandbox({ there: 'old' }).refuse(tar(records), options)).code).toBe(code);
  });

  test('to a symlink give that symlink again, and to a FIFO nothing', async () => {
    const archive = tar(
      symlink('s', 'a'),
      hardLink('t', 's'),
      record({ name: 'pipe', flag: '6' }),
      hardLink('h', 'pipe'),
    );
    const { tree, warned } = await unpack(archive);
    expect([tree, warned]).toEqual([{ s: '-> a', t: '-> a' }, ['special-file', 'special-file']]);
  });

  test('a file that is hard-linked to one outside is replaced, not written into', async () => {
    const box = sandbox();
    linkSync(join(box.root, 'home/secret'), join(box.out, 'a'));
    expect((await box.unpack(tar(file('a', 'evil', { mode: 0o777 })))).tree).toEqual({ a: 'evil' });
  });
});
