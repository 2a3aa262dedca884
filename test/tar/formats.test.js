import { closeSync, ftruncateSync, linkSync, lstatSync, openSync, utimesSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readEntries } from '../../src/index.ts';
import {
  base256,
  directory,
  file,
  hardLink,
  header,
  longName,
  MTIME,
  padded,
  pax,
  record,
  symlink,
  tar,
} from '../support/raw-tar.js';
import { codeOf, refusal, sandbox, scratch, treeOf, unpack } from '../support/sandbox.js';
import { gnuSnapshot, gnuTar, plant, snapshot } from '../support/trees.js';

const entriesOf = (source, options) => Array.fromAsync(readEntries(source, options));

async function expectAsGnuTar(archive) {
  const box = sandbox();
  await box.unpack(archive);
  expect(snapshot(box.out)).toEqual(gnuSnapshot(archive, join(box.root, 'gnu')));
  return box;
}

describe('what GNU tar writes', () => {
  test.each(['v7', 'ustar', 'oldgnu', 'gnu', 'pax'])('%s comes out as GNU tar unpacks it', async (format) => {
    const source = scratch();
    plant(source, { 'top/a': 'a', 'top/empty': '/', 'top/sub/é': 'x'.repeat(513), 'top/link': '-> sub/é' });
    linkSync(join(source, 'top/a'), join(source, 'top/b'));
    const archive = gnuTar(['-c', `--format=${format}`, '-C', source, 'top']);
    await expectAsGnuTar(archive);
    expect((await entriesOf(archive))[0].format).toBe(format.replace('old', ''));
  });

  test.each(['gnu', 'pax'])('%s names and link targets past 100 and 255 bytes are whole', async (format) => {
    const source = scratch();
    const deep = `top/${'d'.repeat(120)}/${'e'.repeat(200)}/file`;
    plant(source, { [deep]: 'deep', 'top/link': `-> ${deep.slice(4)}` });
    linkSync(join(source, deep), join(source, 'top/z'));
    await expectAsGnuTar(gnuTar(['-c', '--sort=name', `--format=${format}`, '-C', source, 'top']));
  });

  test.each([
    ['--format=gnu'],
    ['--format=oldgnu'],
    ...['0.0', '0.1', '1.0'].map((v) => ['--format=pax', `--sparse-version=${v}`]),
  ])('a sparse file stays sparse: %s %s', async (...flags) => {
    const source = scratch();
    plant(source, { 'top/z': 'after' });
    // Enough regions for extension blocks, and for a map of several blocks.
    for (const [name, regions, size] of [
      [`top/${'s'.repeat(120)}`, 70, 5_000_000],
      ['top/hole', 0, 99_999],
      ['top/ends-in-data', 2, 0],
    ]) {
      const fd = openSync(join(source, name), 'w');
      ftruncateSync(fd, size);
      for (let i = 1; i <= regions; i++) writeSync(fd, `region ${i}`, i * 65_536);
      closeSync(fd);
    }
    const archive = gnuTar(['-cS', ...flags, '-C', source, 'top']);
    expect(archive.length).toBeLessThan(1_000_000);
    const { out } = await expectAsGnuTar(archive);
    expect(lstatSync(join(out, 'top', 's'.repeat(120))).blocks * 512).toBeLessThan(1_000_000);
  });

  test('an incremental dump gives its directories, and a volume label gives nothing', async () => {
    const source = scratch();
    plant(source, { 'top/a': 'a', 'top/empty': '/' });
    for (const format of ['gnu', 'pax']) {
      const archive = gnuTar(['-cG', `--format=${format}`, '--label=tape 1', '-C', source, 'top']);
      expect(await treeOf(archive)).toEqual({ 'top/a': 'a', 'top/empty': '/' });
    }
  });

  test.each(['gnu', 'pax'])('the parts of a %s multi-volume archive are refused', async (format) => {
    const source = scratch();
    plant(source, { big: 'x'.repeat(15_000) });
    gnuTar(['-cM', '-L', '10', `--format=${format}`, '-f', '1.tar', '-f', '2.tar', '-f', '3.tar', 'big'], {
      cwd: source,
    });
    expect(await codeOf(join(source, '1.tar'))).toBe('truncated');
    expect(await codeOf(join(source, '2.tar'))).toBe('unsupported');
  });

  test('a time before 1970 is kept', async () => {
    const source = scratch();
    plant(source, { old: '' });
    utimesSync(join(source, 'old'), new Date(-86_400_000), new Date(-86_400_000));
    for (const format of ['gnu', 'pax'])
      await expectAsGnuTar(gnuTar(['-c', `--format=${format}`, '-C', source, 'old']));
  });
});

describe('dialects', () => {
  test.each([
    ['a signed checksum', [file('é', 'x', { signed: true })], { é: 'x' }],
    ['a base-256 size', [file('a', 'abc', { size: base256(3, 12) })], { a: 'abc' }],
    ['numbers padded with spaces', [file('a', 'abc', { size: '         3 ', mode: '   644 ' })], { a: 'abc' }],
    ['a ustar prefix', [file('c', 'x', { prefix: 'a/b' })], { 'a/b/c': 'x' }],
    [
      "star's times after its prefix",
      [file('c', 'x', { prefix: 'a', at: { 476: '14000000000 ', 508: 'tar' } })],
      { 'a/c': 'x' },
    ],
    ['a V7 directory', [file('d/', '', { format: 'v7', flag: '\0', mode: 0o755 })], { d: '/' }],
    ['a long name that is cut at a slash', [longName('d/e'), file('d/', 'x')], { 'd/e': 'x' }],
    ['a directory that declares a size', [directory('d', { size: 4096 }), file('a', 'x')], { d: '/', a: 'x' }],
    [
      'links that declare a size',
      [file('a', 'x'), hardLink('b', 'a', { size: 1 }), symlink('c', 'a', { size: 1 })],
      { a: 'x', b: 'x', c: '-> a' },
    ],
    ['a contiguous file', [file('a', 'x', { flag: '7' })], { a: 'x' }],
    ['an empty pax header', [pax({}), file('a', 'x')], { a: 'x' }],
    ["Solaris's pax header", [pax({ path: 'real' }, 'X'), file('short', 'x')], { real: 'x' }],
    ["Solaris's ACL record", [record({ name: 'a', flag: 'A' }, 'user::rw-'), directory('a')], { a: '/' }],
    ['a pax path over a long name', [pax({ path: 'pax' }), longName('gnu'), file('short')], { pax: '' }],
    ['a pax size over the header', [pax({ size: 3 }), header({ name: 'a', size: 0 }), padded('abc')], { a: 'abc' }],
    [
      'a pax size of 0 over the header',
      [pax({ size: 0 }), header({ name: 'a', size: 512 }), file('b')],
      { a: '', b: '' },
    ],
    [
      'a pax size ahead of a long name',
      [pax({ size: 3 }), longName('long'), header({ name: 'a' }), padded('abc')],
      { long: 'abc' },
    ],
    [
      'a pax size that hides a header',
      [pax({ size: 512 }), header({ name: 'a' }), header({ name: 'hidden' })],
      { a: expect.any(String) },
    ],
    ['no entries', [], {}],
  ])('%s', async (_, records, tree) => {
    expect(await unpack(tar(records))).toMatchObject({ tree, warnings: [] });
    expect(Object.keys(await treeOf(tar(records))).sort()).toEqual(Object.keys(tree).sort());
  });

  test.each(['Q', 'N'])('the unknown type %s is a file, with a warning', async (flag) => {
    expect(await unpack(tar(file('a', 'x', { flag }), file('b')))).toMatchObject({
      tree: { a: 'x', b: '' },
      warned: ['unknown-type'],
    });
  });

  test('global pax records hold until a local or a later one overrides them', async () => {
    const archive = tar(
      pax({ uname: 'all', mtime: 5 }, 'g'),
      file('a'),
      pax({ uname: 'own', mtime: '' }),
      file('b'),
      pax({ uid: 7 }, 'g'),
      file('c'),
    );
    const seen = (await entriesOf(archive)).map(({ uname, uid, mtime }) => [uname, uid, mtime / 1000]);
    expect(seen).toEqual([
      ['all', 0, 5],
      ['own', 0, MTIME],
      ['all', 7, 5],
    ]);
  });

  test('a time in a header that is no number is a warning', async () => {
    expect((await unpack(tar(file('a', '', { mtime: '12389999999' })))).warned).toEqual(['invalid-metadata']);
  });

  test('an entry has its owner, device numbers and pax records', async () => {
    const at = { 265: 'ann', 297: 'staff', 329: '0000004', 337: '0000100' };
    const [entry] = await entriesOf(
      tar(pax({ 'SCHILY.xattr.user.é': 'ü' }), record({ name: 'tty', flag: '3', uid: base256(3e9, 8), gid: 5, at })),
    );
    expect(entry).toMatchObject({
      type: 'character-device',
      uid: 3e9,
      gid: 5,
      uname: 'ann',
      gname: 'staff',
      deviceMajor: 4,
      deviceMinor: 64,
    });
    expect(entry.pax).toEqual({ 'SCHILY.xattr.user.é': 'ü' });
  });

  test('a pax time is kept to the microsecond, and one that cannot be read is a warning', async () => {
    const box = sandbox();
    const { warned } = await box.unpack(
      tar(pax({ mtime: '1700000000.123456' }), file('a'), pax({ mtime: 'noon' }), file('b')),
    );
    const micros = (name) => lstatSync(join(box.out, name), { bigint: true }).mtimeNs / 1000n;
    expect([micros('a'), micros('b'), warned]).toEqual([1700000000123456n, 1700000000000000n, ['invalid-metadata']]);
  });
});

describe('names that are not UTF-8', () => {
  const gbk = Buffer.from([0xd6, 0xd0, 0xce, 0xc4]);

  test('are refused, naming the option', async () => {
    const error = await refusal(tar(file(gbk)));
    expect(error).toMatchObject({ code: 'name-encoding', path: '\\xd6\\xd0\\xce\\xc4' });
    expect(error.message).toContain('name-encoding');
  });

  test('are decoded in headers, link targets and pax records, and UTF-8 beside them stays', async () => {
    const archive = tar(file(gbk, 'a'), symlink('é', gbk), pax({ path: Buffer.concat([gbk, gbk]) }), file('x', 'b'));
    expect(await treeOf(archive, { nameEncoding: 'GBK' })).toEqual({ 中文: 'a', é: '-> 中文', 中文中文: 'b' });
  });

  test.each([
    ['latin1', [0x80, 0xe9], '\x80é'],
    ['windows-1252', [0x80, 0xe9], '€é'],
    ['shift_jis', [0x95, 0x5c], '表'],
  ])('%s', async (nameEncoding, bytes, name) => {
    expect(await treeOf(tar(file(Buffer.from(bytes))), { nameEncoding })).toEqual({ [name]: '' });
  });

  test('are decoded even where they happen to be valid UTF-8', async () => {
    const pictures = Buffer.from('cdbcc6ac', 'hex');
    const archive = tar(file(Buffer.concat([pictures, Buffer.from('/'), gbk])), pax({ path: 'Łódź' }), file('x'));
    expect(await treeOf(archive, { nameEncoding: 'gbk' })).toEqual({ '图片/中文': '', Łódź: '' });
    expect(await treeOf(tar(file('Łódź')), { nameEncoding: 'windows-1250' })).toEqual({ Łódź: '' });
  });

  test('are refused if the encoding does not fit them', async () => {
    expect(await codeOf(tar(file(Buffer.from([0x81]))), { nameEncoding: 'shift_jis' })).toBe('name-encoding');
  });
});
