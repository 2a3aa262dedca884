import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { extract, fileEntry } from '../../src/index.ts';
import { flipped, pipe } from '../codecs/decoder-contract.js';
import { noise } from '../support/random.js';
import { directory, END, file, hardLink, record, symlink, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { contents } from '../support/trees.js';
import { fineIndex, KiB, saveIndexed } from './support.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const SMALL = tar(file('a', 'one'), file('b', 'two'));

/** Unpacks, or is refused, by an index that was written with `writing`. */
async function byIndex(bytes, options, writing) {
  const { source, index } = await saveIndexed(bytes, writing);
  const box = sandbox();
  const result = await box.attempt(source, { index, ...options });
  if (result instanceof Error) return result;
  const [report] = result.archives;
  return { ...report, warned: report.warnings.map(({ code }) => code), tree: contents(box.out), out: box.out };
}

describe('a selected hard link', () => {
  const inode = (out, name) => statSync(join(out, name)).ino;

  test('becomes its file if that is not selected, and further links to it stay links', async () => {
    const bytes = tar(file('x/f', 'content', { mode: 0o755 }), hardLink('y/1', 'x/f'), hardLink('y/2', './x/f'));
    const { tree, out, files, links } = await byIndex(bytes, { include: 'y' });
    expect([tree, files, links]).toEqual([{ 'y/1': 'content', 'y/2': 'content' }, 1, 1]);
    expect(inode(out, 'y/1')).toBe(inode(out, 'y/2'));
    expect(statSync(join(out, 'y/1')).mode & 0o700).toBe(0o700);
  });

  test.each([
    ['the content that the name had then', [file('x', 'old'), hardLink('y', 'x'), file('x', 'new')], { y: 'old' }],
    ['a file through a chain of links', [file('x', '1'), hardLink('w', 'x'), hardLink('y', 'w')], { y: '1' }],
    ['a file that comes after it', [hardLink('y', 'x'), file('x', '1')], { y: '1' }],
    ['a symlink', [symlink('x', 'there'), hardLink('y', 'x')], { y: '-> there' }],
    [
      'its file after the first link was replaced',
      [file('x', '1'), hardLink('y', 'x'), file('y', '2'), hardLink('y2', 'x')],
      { y: '2', y2: '1' },
    ],
    [
      'files in any order',
      [file('p', '1'), file('q', '2'), hardLink('y', 'q'), hardLink('y2', 'p')],
      { y: '2', y2: '1' },
    ],
  ])('finds %s', async (_, records, tree) => {
    expect((await byIndex(gzipSync(tar(...records)), { include: 'y*' })).tree).toEqual(tree);
  });

  test('finds its file under exclude, sha256 and strip-components too', async () => {
    const bytes = tar(file('top/x', '1'), hardLink('top/y', 'top/x'), hardLink('top/z', 'top/x'));
    const { tree } = await byIndex(bytes, { exclude: 'x', sha256: sha256(bytes), stripComponents: 1 });
    expect(tree).toEqual({ y: '1', z: '1' });
  });

  test('is refused if the archive lacks its file, and skipped under links: skip', async () => {
    const bytes = tar(file('x', '1'), hardLink('y', 'x'), hardLink('z', 'nowhere'));
    expect((await byIndex(bytes, { include: 'z' })).code).toBe('missing-link-target');
    expect((await byIndex(bytes, { include: 'y', links: 'skip' })).tree).toEqual({});
  });
});

describe('the checks and limits', () => {
  test.each([
    ['unsafe-path', tar(file('ok'), file('../out')), { include: ['ok', 'out'] }],
    ['unsafe-link-target', tar(file('ok'), symlink('link', '/etc')), { include: 'link' }],
    ['no-match', SMALL, { include: 'c' }],
    ['limit-exceeded', SMALL, { include: 'a', maxEntries: 1 }],
    ['limit-exceeded', SMALL, { include: 'a', maxSize: 5 }],
    ['digest-mismatch', SMALL, { include: 'a', sha256: sha256('other') }],
  ])('give %s as in a full reading', async (code, bytes, options) => {
    expect((await sandbox().refuse(bytes, options)).code).toBe(code);
    expect((await byIndex(bytes, options)).code).toBe(code);
  });

  test("repeat the reader's warnings, of entries that are not read too", async () => {
    const bytes = Buffer.concat([tar(file('odd', '', { flag: 'Q' }), file('a')), Buffer.from('more')]);
    const { warnings } = await sandbox().unpack(bytes, { include: 'a' });
    expect(warnings).toHaveLength(2);
    expect((await byIndex(bytes, { include: 'a' })).warnings).toEqual(warnings);
    expect((await byIndex(bytes, {})).warnings).toEqual(warnings);
  });

  test('give the manifest of a full reading', async () => {
    const bytes = tar(directory('d/'), file('d/a', '1'), file('d/._a', '\0\x05\x16\x07'), file('b', '2'));
    const { root, source, index } = await saveIndexed(bytes);
    for (const [name, options] of Object.entries({ full: {}, indexed: { index } })) {
      await extract({ source, include: 'd', dryRun: true, manifest: join(root, name), ...options });
    }
    expect(readFileSync(join(root, 'indexed'), 'utf8')).toBe(readFileSync(join(root, 'full'), 'utf8'));
  });
});

describe('options that change the reading', () => {
  test('name-encoding applies when the index is read, whatever it was written with', async () => {
    const bytes = tar(record({ name: Buffer.from('caf\xe9', 'latin1') }, '1'), file('b'));
    const writing = { nameEncoding: 'latin1' };
    expect((await byIndex(bytes, { include: 'caf*', nameEncoding: 'koi8-r' }, writing)).tree).toEqual({ cafИ: '1' });
    expect((await byIndex(bytes, { include: 'b' }, writing)).code).toBe('name-encoding');
  });

  test('ignore-zeros must be as it was, where it makes a difference', async () => {
    const joined = Buffer.concat([SMALL, tar(file('c', 'three'))]);
    const on = { ignoreZeros: true };
    expect((await byIndex(joined, { exclude: 'a', ...on }, on)).tree).toEqual({ b: 'two', c: 'three' });
    expect((await byIndex(joined, { include: 'a' }, on)).message).toContain('written with ignore-zeros');
    expect((await byIndex(joined, { include: 'a', ...on })).message).toContain('written without ignore-zeros');
    expect((await byIndex(SMALL, { include: 'a', ...on })).tree).toEqual({ a: 'one' });
  });

  test('allow-unterminated is needed again', async () => {
    const [bytes, on] = [SMALL.subarray(0, -END.length), { allowUnterminated: true }];
    expect((await byIndex(bytes, { include: 'b' }, on)).message).toContain('allow-unterminated');
    expect(await byIndex(bytes, { include: 'b', ...on }, on)).toMatchObject({ warned: ['unterminated'], files: 1 });
  });
});

describe('how much is read', () => {
  const plain = tar(file('a', 'one'), file('middle', noise(300 * KiB)), file('z', 'last'));

  test.each([
    ['tar', plain],
    ['gzip', gzipSync(plain)],
  ])('of %s: a change is noticed in the ranges that are read, and with sha256 anywhere', async (_, bytes) => {
    const box = sandbox({ kept: 'kept' });
    const changed = flipped(bytes, 150 * KiB);
    const [source, index] = [box.save('archive', changed), box.save('index', await fineIndex(bytes))];
    for (const options of [
      { include: 'middle' },
      { include: 'middle', dryRun: true },
      { include: 'z', sha256: sha256(changed) },
      {},
    ]) {
      const error = await box.refuse(source, { index, ...options });
      expect([error.code, error.message]).toEqual(['digest-mismatch', expect.stringContaining('has changed')]);
    }
    const report = await box.unpack(source, { index, include: ['a', 'z'] });
    expect([report.tree, report.sha256]).toEqual([{ a: 'one', z: 'last', kept: 'kept' }, undefined]);
  });

  test('of a stream: all, with a warning, and still verified', async () => {
    const { index } = await saveIndexed(plain);
    const report = await sandbox().unpack([plain].values(), { index, include: 'z' });
    expect(report).toMatchObject({ tree: { z: 'last' }, warned: ['no-ranges'], sha256: sha256(plain) });
    for (const other of [plain.subarray(0, -512), Buffer.concat([plain, END]), flipped(plain, 9000)]) {
      expect((await sandbox().refuse([other].values(), { index, include: 'z' })).code).toBe('digest-mismatch');
    }
  });

  const large = tar(file('large', noise(4200 * KiB)), file('z', 'last'));
  const fast = { params: { [constants.BROTLI_PARAM_QUALITY]: 0 } };
  test.each(
    [
      ['a.tar.gz.gz', () => gzipSync(gzipSync(large, { level: 0 }), { level: 0 }), 'only once'],
      ['a.tar.br', () => brotliCompressSync(large, fast), 'with gzip'],
      has('zstd') && ['a.tar.zst', () => pipe('zstd -1', large), 'pzstd'],
    ].filter(Boolean),
  )('of %s: all up to the entry, and write-index says how to do better', async (name, pack, advice) => {
    const { source, index, warned } = await saveIndexed(pack(), {}, name);
    expect(warned).toEqual([{ code: 'no-entry-points', message: expect.stringContaining(advice) }]);
    expect((await sandbox().unpack(source, { index, include: 'z' })).tree).toEqual({ z: 'last' });
  });

  test('of gzip: a few MiB, by an index of under 1% of its size', async () => {
    const files = Array.from({ length: 120 }, (_, n) => file(`f${n}`, noise(100_000, n)));
    const { source, index, warned } = await saveIndexed(gzipSync(tar(...files), { level: 1 }));
    let bytesRead;
    const onProgress = (progress) => ({ bytesRead } = progress);
    expect((await sandbox().unpack(source, { index, include: 'f70', onProgress })).files).toBe(1);
    expect([warned, bytesRead < 3200 * KiB, statSync(index).size < 120_000]).toEqual([[], true, true]);
  });
});

describe('write-index', () => {
  test('writes nothing for an archive that is refused, and keeps the index that was there', async () => {
    const box = sandbox();
    const writeIndex = box.save('index', 'old');
    expect((await box.refuse(tar(file('a'), file('../b')), { writeIndex })).code).toBe('unsafe-path');
  });

  test('is tried before any work, and is not replaced by an entry', async () => {
    const box = sandbox();
    expect((await box.refuse(SMALL, { writeIndex: box.root })).message).toContain('cannot write the index');
    expect((await box.refuse(SMALL, { writeIndex: join(box.out, 'a') })).code).toBe('path-conflict');
  });

  test('gives each of several archives its own index, by template', async () => {
    const box = sandbox();
    const source = [box.save('one.tar', SMALL), box.save('two.tar', tar(file('a', 'other')))];
    const index = join(box.root, 'indexes/{name}.idx');
    await extract({ source, writeIndex: index, dryRun: true });
    await extract({ source, index, include: 'a', destination: join(box.out, '{name}') });
    expect(contents(box.out)).toEqual({ 'one/a': 'one', 'two/a': 'other' });
  });

  test('refuses what cannot be meant', async () => {
    const box = sandbox();
    const [one, two, place] = [box.save('one.tar', SMALL), box.save('two.tar', SMALL), join(box.root, 'place')];
    for (const [source, options, words] of [
      [[one, two], { writeIndex: place }, 'several would share one'],
      [[one, two], { index: place }, 'several would share one'],
      [one, { writeIndex: one }, 'is the archive itself'],
      [one, { writeIndex: place, manifest: place }, 'both the manifest and the index'],
      [one, { index: place, manifest: place }, 'both the manifest and the index'],
      [one, { index: place, writeIndex: `${place}2` }, 'does not go with'],
      [one, { index: 'https://127.0.0.1/{nam}.idx' }, 'Did you mean {name}'],
      [[fileEntry('a')], { writeIndex: place }, 'needs a source of bytes'],
    ]) {
      expect(await box.refuse(source, options)).toMatchObject({
        code: 'invalid-option',
        message: expect.stringContaining(words),
      });
    }
  });
});
