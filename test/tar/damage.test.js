import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { base256, END, field, file, header, inPieces, longName, padded, pax, record, tar } from '../support/raw-tar.js';
import { codeOf, refusal, treeOf, unpack } from '../support/sandbox.js';
import { installed } from '../support/tools.js';

const whole = tar(file('a', 'x'.repeat(600)), file('b', 'y'));
const tree = { a: 'x'.repeat(600), b: 'y' };
const unterminated = whole.subarray(0, -1024);
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

describe('what is not an archive', () => {
  test.each([
    ['', 'empty'],
    [gzipSync(''), 'empty'],
    ['\ufeff\n<!DOCTYPE html><title>404</title>', 'HTML'],
    [gzipSync('<html>'.repeat(200)), 'HTML'],
    ['<?xml version="1.0"?><Error/>', 'XML'],
    ['{"message":"Not Found"}', 'JSON'],
    ['version https://git-lfs.github.com/spec/v1\n', 'Git LFS'],
    [join('PK\x03\x04', Buffer.alloc(600)), 'zip'],
    ['Not Found', 'plain text'],
    [join(Buffer.alloc(32_768), 'CD001'), 'disk image'],
  ])('is named for what it is (%#)', async (bytes, kind) => {
    expect(await refusal(Buffer.from(bytes))).toMatchObject({
      code: 'not-an-archive',
      message: expect.stringContaining(kind),
    });
  });

  test('a compression that is not read is named', async () => {
    expect(await refusal(Buffer.from('04224d1800', 'hex'))).toMatchObject({
      code: 'unsupported',
      message: expect.stringContaining('lz4'),
    });
  });

  test('a tar whose first name looks like a magic number is a tar', async () => {
    expect(await treeOf(tar(file('BZh91AY')))).toEqual({ BZh91AY: '' });
  });
});

describe('a cut archive', () => {
  test.each([
    ['in the first name', 50],
    ['in the first header', 300],
    ['in a file', 700],
    ['in padding', 1200],
    ['between entries', 1536],
    ['in a later header', 1600],
    ['before the end marker', 2560],
  ])('%s is truncated', async (_, length) => {
    expect(await codeOf(whole.subarray(0, length))).toBe('truncated');
  });

  test('names the entry it ends in, even one that is not wanted', async () => {
    expect(await refusal(whole.subarray(0, 1024), { exclude: 'a' })).toMatchObject({ code: 'truncated', path: 'a' });
  });

  test.each([1, 4, 8, 20])('%i bytes short of the end of its gzip stream is truncated', async (missing) => {
    expect(await codeOf(gzipSync(whole).subarray(0, -missing))).toBe('truncated');
  });

  test('allow-unterminated accepts a missing end marker, and nothing less', async () => {
    const options = { allowUnterminated: true };
    expect((await refusal(unterminated)).message).toContain('allow-unterminated');
    expect(await unpack(unterminated, options)).toMatchObject({ tree, warned: ['unterminated'] });
    expect(await codeOf(whole.subarray(0, 1024), options)).toBe('truncated');
    expect(await codeOf(join(unterminated, longName('c')), options)).toBe('truncated');
  });

  test('a whole compressed stream vouches for a missing end marker, unless bytes after it were ignored', async () => {
    expect(await unpack(gzipSync(unterminated))).toMatchObject({ tree, warned: ['unterminated'] });
    const second = gzipSync(whole.subarray(1536)).fill(0x1e, 0, 1);
    expect(await codeOf(join(gzipSync(whole.subarray(0, 1536)), second))).toBe('truncated');
  });
});

describe('after the end', () => {
  test('half an end marker is enough', async () => {
    expect(await unpack(whole.subarray(0, -512))).toMatchObject({ tree, warnings: [] });
  });

  test('a second archive is ignored with a warning', async () => {
    const report = await unpack(join(whole, tar(file('c'))));
    expect([report.tree, report.warned]).toEqual([tree, ['trailing-data']]);
  });

  test('a header wiped to zeros does not pass for the end', async () => {
    expect(await refusal(tar(file('a'), Buffer.alloc(512), file('c')))).toMatchObject({
      code: 'corrupt',
      message: expect.stringContaining('ignore-zeros'),
    });
  });
});

describe('headers that parsers disagree on', () => {
  const rawPax = (text) => record({ name: 'PaxHeader', flag: 'x' }, text);
  const sparse = (records, data) => [pax({ 'GNU.sparse.size': 100, ...records }), file('s', data)];
  const sparse1 = (map, data) => sparse({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0 }, join(padded(map), data));

  test.each([
    ['a wrong checksum', [file('ok'), file('a').fill('b', 0, 1)]],
    ['a wrong first checksum', [file('a').fill('b', 0, 1)]],
    ['a checksum among zeros', [file('ok'), Buffer.alloc(512).fill('0000400', 148, 155), file('a')]],
    ['a size with a letter', [header({ name: 'a', size: '0000000006x' }), padded('123456')]],
    ['a size with a 9', [header({ name: 'a', size: '00000000009' })]],
    ['a size behind NULs', [header({ name: 'a', size: '\0\0\0\0\0\0\0\x001000' }), file('hidden')]],
    ['a negative size', [header({ name: 'a', size: base256(-1, 12) })]],
    ['a size past 2^53', [header({ name: 'a', size: base256(2n ** 70n, 12) })]],
    ['a mode with a letter', [header({ name: 'a', mode: 'rw-r--r' })]],
    ...['6x', '-1', '1e3', ' 6', '9'.repeat(30)].map((size) => [
      `the pax size "${size}"`,
      [pax({ size }), file('a', '123456')],
    ]),
    ...['x path=a\n', '99 path=a\n', '8 path=a\n', '9 path a\n', '9 path=ab', '0 path=a\n', '9 path=a\njunk'].map(
      (text) => [`the pax record ${JSON.stringify(text)}`, [rawPax(text), file('a')]],
    ),
    ['a long name for no entry', [file('ok'), longName('a')]],
    ['a sparse map past the size', sparse({ 'GNU.sparse.map': '99,2' }, 'ab')],
    ['a sparse map that overlaps', sparse({ 'GNU.sparse.map': '0,2,1,2' }, 'abcd')],
    ['a sparse map for other data', sparse({ 'GNU.sparse.map': '0,2' }, 'abc')],
    ['half a sparse region', sparse({ 'GNU.sparse.map': '0,2,5' }, 'ab')],
    ['a sparse map with a word', sparse1('1\n0\ntwo\n', 'ab')],
    ['a sparse map shorter than its count', sparse1('9\n0\n2\n', 'ab')],
  ])('%s is corrupt', async (_, records) => {
    expect(await codeOf(tar(records))).toBe('corrupt');
  });

  test('their harmless look-alikes pass', async () => {
    expect(await treeOf(tar(rawPax('9 path=a\n\0\0'), file('x')))).toEqual({ a: '' });
    expect(await treeOf(tar(pax({ path: 'a\n9 path=b' }), file('x')))).toEqual({ 'a\n9 path=b': '' });
    for (const records of [sparse({ 'GNU.sparse.map': '98,2' }, 'ab'), sparse1('1\n98\n2\n', 'ab')]) {
      expect(await treeOf(tar(records))).toEqual({ s: `${'\0'.repeat(98)}ab` });
    }
  });

  test.each([
    ['a later sparse format', sparse({ 'GNU.sparse.major': 2, 'GNU.sparse.minor': 0 }, '')],
    ["star's sparse format", [file('s', '', { flag: 'S' })]],
    ["star's inode-only entry", [header({ name: 'i', flag: 'I', size: field(0, 12) })]],
  ])('%s is unsupported', async (_, records) => {
    expect(await codeOf(tar(records))).toBe('unsupported');
  });
});

describe('compression', () => {
  const through = (tool, input) => execFileSync(tool, ['-c'], { input, stdio: 'pipe' });

  test.each(installed('gzip', 'pigz', 'zstd', 'pzstd', 'xz', 'bzip2', 'pbzip2'))(
    '%s is told by its bytes, in members and in two layers',
    async (tool) => {
      const members = join(through(tool, whole.subarray(0, 700)), through(tool, whole.subarray(700)));
      for (const archive of [members, through(tool, through(tool, whole)), gzipSync(members)]) {
        expect(await unpack(inPieces(archive, [7]))).toMatchObject({ tree, warnings: [] });
      }
    },
  );

  test('a third layer is past the limit', async () => {
    expect(await codeOf(gzipSync(gzipSync(gzipSync(whole))))).toBe('limit-exceeded');
  });

  test.each([[1], [13], [1e6]])('what follows a gzip member loses nothing, in pieces of %i', async (size) => {
    const [first, second] = [gzipSync(whole.subarray(0, 1536)), gzipSync(whole.subarray(1536))];
    const outcome = (...parts) => unpack(inPieces(join(...parts), [size]));
    expect(await outcome(first, second, END)).toMatchObject({ tree, warned: [] });
    expect(await outcome(first, END, gzipSync(''), second)).toMatchObject({ tree, warned: [] });
    expect(await outcome(first, second, 'signature')).toMatchObject({ tree, warned: ['trailing-data'] });
  });

  test('every optional field of a gzip header is passed over', async () => {
    const plain = gzipSync(whole);
    const archive = join(
      Buffer.from(plain.subarray(0, 10)).fill(0x1e, 3, 4),
      [2, 0],
      'ex',
      'name\0comment\0',
      [0, 0],
      plain.subarray(10),
    );
    expect(await treeOf(archive)).toEqual(tree);
  });

  test.each([
    ['checksum', 8],
    ['length', 4],
  ])('a wrong gzip %s is corrupt, though the tar before it is whole', async (_, fromEnd) => {
    const archive = gzipSync(whole);
    archive[archive.length - fromEnd] ^= 1;
    expect(await codeOf(archive)).toBe('corrupt');
  });
});

test('sha256 is that of the archive as stored, to its last byte', async () => {
  const archive = join(gzipSync(whole), END);
  const sha256 = createHash('sha256').update(archive).digest('hex');
  expect(await unpack(archive, { sha256: `SHA256:${sha256.toUpperCase()}` })).toMatchObject({ tree, sha256 });
  expect(await codeOf(archive.subarray(0, -1), { sha256 })).toBe('digest-mismatch');
});
