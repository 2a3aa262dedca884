import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import {
  base256,
  directory,
  END,
  field,
  file,
  hardLink,
  header,
  longName,
  pax,
  symlink,
  tar,
} from '../support/raw-tar.js';
import { codeOf, refusal, treeOf, unpack } from '../support/sandbox.js';

const MiB = 2 ** 20;

/** A stream that never ends, so only a limit can stop it. */
function* endless(start, repeated) {
  yield start;
  for (;;) yield repeated;
}

const pastLimit = (words) => ({ code: 'limit-exceeded', message: expect.stringContaining(words) });

test('max-entries counts skipped entries too, and 0 lifts it', async () => {
  const archive = tar(file('a/b/1'), file('2'), file('3'));
  expect((await unpack(archive, { maxEntries: 3 })).files).toBe(3);
  expect((await unpack(archive, { maxEntries: 0 })).files).toBe(3);
  expect(await refusal(archive, { maxEntries: 2, exclude: '3' })).toMatchObject(pastLimit('max-entries'));
});

test('max-size counts skipped entries too, and refuses by the header alone', async () => {
  const archive = tar(file('a', 'x'.repeat(600)), file('b', 'y'.repeat(400)));
  expect((await unpack(archive, { maxSize: '1kB' })).bytes).toBe(1000);
  expect(await refusal(archive, { maxSize: 999, exclude: 'b' })).toMatchObject(pastLimit('max-size'));
  expect(await codeOf(header({ name: 'a', size: base256(2 ** 50, 12) }))).toBe('limit-exceeded');
});

test('holes count', async () => {
  const holes = (size) => tar(pax({ 'GNU.sparse.size': size, 'GNU.sparse.map': '0,0' }), file('s'));
  expect((await unpack(holes(2 ** 33), { dryRun: true })).bytes).toBe(2 ** 33);
  expect(await codeOf(holes(2 ** 40))).toBe('limit-exceeded');
});

test('link copies count, and links do not', async () => {
  const archive = tar(file('d/a', 'x'.repeat(100)), hardLink('b', 'd/a'), symlink('c', 'd'));
  expect((await unpack(archive, { maxSize: 100, maxEntries: 3 })).links).toBe(2);
  expect((await unpack(archive, { links: 'copy', maxSize: 300, maxEntries: 4 })).links).toBe(2);
  expect(await codeOf(archive, { links: 'copy', maxSize: 299 })).toBe('limit-exceeded');
  expect(await codeOf(archive, { links: 'copy', maxEntries: 3 })).toBe('limit-exceeded');
});

test('directory links whose copies multiply are refused before any is made', async () => {
  const levels = Array.from({ length: 40 }, (_, i) =>
    ['a', 'b'].map((name) => symlink(`d${i + 1}/${name}`, `../d${i}`)),
  );
  expect(await refusal(tar(directory('d0'), levels.flat()), { links: 'copy', maxEntries: 50_000 })).toMatchObject(
    pastLimit('max-entries'),
  );
});

test('max-ratio is judged once 1 GiB has come out', async () => {
  const zeros = gzipSync(Buffer.alloc(16 * MiB));
  const start = (size) => gzipSync(header({ name: 'zeros', size }));
  expect((await unpack([start(16 * MiB), zeros, gzipSync(END)], { dryRun: true })).bytes).toBe(16 * MiB);
  expect(await refusal(endless(start(2 ** 32), zeros), { dryRun: true })).toMatchObject(pastLimit('max-ratio'));
});

test.each([
  ['padding', tar(file('a')), Buffer.alloc(MiB)],
  ['padding inside gzip', gzipSync(tar(file('a'))), gzipSync(Buffer.alloc(MiB))],
  ['padding after gzip', gzipSync(tar(file('a'))), Buffer.alloc(MiB)],
  ['metadata on empty files', Buffer.alloc(0), Buffer.concat([pax({ comment: 'x'.repeat(MiB) }), file('a')])],
  ['pax headers', file('a'), pax({ comment: 'x' })],
  ['global headers', file('a'), pax({ comment: 'x' }, 'g')],
  ['long names', file('a'), longName('b')],
  [
    'sparse extension blocks',
    header({ name: 's', flag: 'S', format: 'gnu', at: { 482: [1], 483: field(0, 12) } }),
    Buffer.alloc(512).fill(1, 504, 505),
  ],
  [
    'sparse map',
    Buffer.concat([
      pax({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0, 'GNU.sparse.realsize': 1 }),
      header({ name: 's', size: 2 ** 32 }),
    ]),
    Buffer.from('99999999999\n'.repeat(1000)),
  ],
])('endless %s is stopped', async (_, start, repeated) => {
  expect(await codeOf(endless(start, repeated), { maxSize: '1MB' })).toBe('limit-exceeded');
});

test('a metadata record may be 4 MiB', async () => {
  expect(await treeOf(tar(pax({ comment: 'x'.repeat(4 * MiB - 20) }), file('a')))).toEqual({ a: '' });
  expect(await codeOf(header({ name: 'PaxHeader', flag: 'x', size: 4 * MiB + 1 }))).toBe('limit-exceeded');
  expect(
    await codeOf(
      tar(
        pax(
          Array.from({ length: 300 }, (_, i) => [`key${i}`, 1]),
          'g',
        ),
      ),
    ),
  ).toBe('limit-exceeded');
});

test.each(['path', 'linkpath'])('a vast global %s is refused before any entry is made with it', async (key) => {
  const start = pax({ [key]: `${'./'.repeat(MiB)}a` }, 'g');
  expect(await codeOf(endless(start, file('a')))).toBe('limit-exceeded');
});

test('a path may have 256 components and 4,096 bytes', async () => {
  const deep = (components) => tar(file(Array(components).fill('d').join('/')));
  const long = (bytes) => tar(file(`${`${'d'.repeat(199)}/`.repeat(20)}${'f'.repeat(bytes - 4000)}`));
  expect((await unpack(deep(256))).files).toBe(1);
  expect(await codeOf(deep(257))).toBe('limit-exceeded');
  expect((await unpack(long(4096), { dryRun: true })).files).toBe(1);
  expect(await codeOf(long(4097))).toBe('limit-exceeded');
  expect(await codeOf(deep(256), { rename: '. => more' })).toBe('limit-exceeded');
  expect(await codeOf(tar(symlink('a', 'x'.repeat(4097))))).toBe('limit-exceeded');
});

test('warnings are capped, with a count of the rest', async () => {
  const report = await unpack(tar(Array.from({ length: 70 }, (_, i) => header({ name: `pipe${i}`, flag: '6' }))));
  expect([report.warnings.length, report.moreWarnings, report.skipped, report.tree]).toEqual([50, 20, 70, {}]);
});
