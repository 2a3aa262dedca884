import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { flipped, MiB } from '../codecs/decoder-contract.js';
import { noise } from '../support/random.js';
import { file, symlink, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';
import { fineIndex, indexOf, KiB, linesOf } from './support.js';

const treeWith = (text) => tar(file('a', text), symlink('link', 'a'), file('noise', noise(90 * KiB)), file('z', text));
const ARCHIVE = gzipSync(treeWith('one'), { level: 1 });
const INDEX = await fineIndex(ARCHIVE);
const [HEADER] = linesOf(INDEX);
const [PATH, SIZE, MODE, EXTRAS] = [4, 5, 6, 13];

/** Resolves to the error's code and message. The sandbox asserts that nothing has changed. */
async function refusal(index, { archive = ARCHIVE, ...options } = {}) {
  const box = sandbox({ a: 'kept' });
  const how = { index: box.save('index', index), exclude: 'noise', ...options };
  const { code, message } = await box.refuse(box.save('archive', archive), how);
  return `${code} ${message}`;
}

function edited(change) {
  const lines = linesOf(INDEX);
  const row = (path) => lines.find((line) => line[PATH] === path);
  change({ lines, row, end: lines.at(-1).end, point: lines.findLast((line) => line.point).point });
  return indexOf(lines);
}

test('a missing index is named as such', async () => {
  const box = sandbox();
  const error = await box.refuse(box.save('archive', ARCHIVE), { index: join(box.root, 'none') });
  expect(error).toMatchObject({
    code: 'source-failed',
    notFound: false,
    message: expect.stringMatching(/the index ".*none"/),
  });
});

describe('a damaged index', () => {
  test.each([
    ['nothing', Buffer.alloc(0)],
    ['an error page', Buffer.from('<html>Not found</html>')],
    ['the archive', ARCHIVE],
    ['other JSON', indexOf([{ format: 'other' }])],
  ])('that is %s is no index', async (_, index) => {
    expect(await refusal(index)).toMatch(/^corrupt .*not an index/);
  });

  test('is refused wherever it is cut or changed', async () => {
    for (let at = 20; at < INDEX.length; at += 97) {
      expect(await refusal(INDEX.subarray(0, at))).toMatch(/^corrupt .*index/);
      expect(await refusal(flipped(INDEX, at))).toMatch(/^corrupt .*index/);
    }
    expect(await refusal(Buffer.concat([INDEX, INDEX]))).toMatch(/^corrupt .*index is damaged/);
    expect(await refusal(Buffer.concat([INDEX, Buffer.from('more')]))).toMatch(/^corrupt .*other data/);
  });

  test('is refused whichever line it lacks', async () => {
    for (let line = 1; line < linesOf(INDEX).length; line++) {
      expect(await refusal(edited(({ lines }) => lines.splice(line, 1)))).toMatch(/^corrupt .*index is damaged/);
    }
  });

  test('of a later version says so', async () => {
    expect(await refusal(indexOf([{ ...HEADER, version: 2 }]))).toMatch(/^unsupported .*version 2/);
  });
});

describe('a forged index', () => {
  test.each([
    ['name', ({ row }) => row('a').splice(PATH, 1, 'b')],
    ['size', ({ row }) => row('z').splice(SIZE, 1, 2)],
    ['mode', ({ row }) => row('z').splice(MODE, 1, 0o777)],
    ['link target', ({ row }) => row('link').splice(EXTRAS, 1, { linkTarget: 'z' })],
    ['entry point', ({ point }) => Object.assign(point, { decodedOffset: point.decodedOffset - 512 })],
  ])('with another %s disagrees with the headers that are read', async (_, change) => {
    expect(await refusal(edited(change))).toMatch(/^corrupt .*disagrees with the archive's headers/);
  });

  test('that leaves out the last entry is found out by a whole reading', async () => {
    const index = edited(({ lines, row, end }) => lines.splice(lines.indexOf(row('z')), 1) && end.entries--);
    expect(await refusal(index, { exclude: undefined })).toMatch(/^corrupt .*does not list "z"/);
  });

  test('cannot act on a terminal through a warning', async () => {
    const box = sandbox();
    const index = edited(({ lines }) =>
      lines.splice(1, 0, { warning: { code: 'unterminated', message: '\x1b[2J\n' } }),
    );
    const { warnings } = await box.unpack(box.save('archive', ARCHIVE), {
      index: box.save('index', index),
      include: 'a',
    });
    expect(warnings[0].message).toBe('\\x1b[2J\\n');
  });
});

test.each([
  ['another size', gzipSync(treeWith('three')), ARCHIVE, 'bytes, and not'],
  [
    'the same size, compressed',
    ...['one', 'two'].map((text) => gzipSync(treeWith(text), { level: 0 })),
    'ends differently',
  ],
  ['the same size, not compressed', tar(file('a')), tar(file('b')), 'begins differently'],
])('the index of an archive of %s is foreign, though nothing is selected', async (_, archive, other, words) => {
  const message = await refusal(await fineIndex(other), { archive, exclude: '**' });
  expect(message).toMatch(new RegExp(`^digest-mismatch .*another archive.*${words}`));
});

describe('an oversized index', () => {
  const repeated = (text, times) => Buffer.concat([indexOf([HEADER]), ...Array(times).fill(gzipSync(text))]);

  test.each([
    ['one endless line', repeated(' '.repeat(MiB), 4000), /^limit-exceeded .*line longer/],
    ['endless lines', repeated('{"globals":{}}\n'.repeat(70_000), 4000), /^limit-exceeded .*too large/],
    ['a line that would parse to far more', repeated(`[${'{},'.repeat(MiB)}0]\n`, 1), /^corrupt .*no known kind/],
  ])('with %s is refused early', async (_, index, expected) => {
    expect(await refusal(index)).toMatch(expected);
  });

  test('that claims a huge tar is held to the limits', async () => {
    const index = edited(({ end }) => Object.assign(end, { tarSize: 2 ** 33 }));
    expect(await refusal(index)).toMatch(/^limit-exceeded .*max-ratio/);
  });
});

test('an index of version 1, as it was released, is read', async () => {
  const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
  const [source, index] = [fixture('v1.tar.gz'), fixture('v1.tar.gz.index')];
  const options = { nameEncoding: 'latin1' };
  const full = await sandbox().unpack(source, options);
  expect((await sandbox().unpack(source, { ...options, index })).tree).toEqual(full.tree);
  for (const include of Object.keys(full.tree)) {
    const { tree, warnings } = await sandbox().unpack(source, { ...options, index, include });
    expect([tree, warnings]).toEqual([{ [include]: full.tree[include] }, full.warnings]);
  }
  expect(linesOf(index).filter((line) => line.point).length).toBeGreaterThan(2);
});
