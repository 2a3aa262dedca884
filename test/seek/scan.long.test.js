import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { extractArchives } from '../../src/extract/archives.ts';
import { parseOptions } from '../../src/options/options.ts';
import { loadIndex } from '../../src/seek/archive-index.ts';
import { contentOf, tarRangeOf } from '../../src/seek/file-content.ts';
import { indexedSource } from '../../src/seek/indexed-archive.ts';
import { planRanges, readRanges, storedBytesOf } from '../../src/seek/tar-ranges.ts';
import { ChunkReader } from '../../src/stream/chunks.ts';
import { DryRun } from '../../src/targets/dry-run.ts';
import { flipped, gather, inPieces, pipe } from '../codecs/decoder-contract.js';
import { noise } from '../support/random.js';
import { file, pax, tar } from '../support/raw-tar.js';
import { has } from '../support/tools.js';
import { fineIndex, indexInRuns, KiB, linesOf, NEVER, rangesOf, SPARSE_FORMATS, sparseRecords } from './support.js';

const large = noise(700 * KiB);
const plain = tar(
  pax({ comment: 'first', uname: 'größe' }, 'g'),
  ...Array.from({ length: 40 }, (_, n) => file(`small/${n}`, noise(5000, n), { flag: n % 9 ? '0' : 'Q' })),
  file('large', large),
  pax({ comment: 'second' }, 'g'),
  // Longer than the distance between entry points.
  pax({ note: noise(45 * KiB, 1).toString('base64') }),
  file('._after', '\0\x05\x16\x07'),
  file('last', noise(300 * KiB, 2)),
);
const parts = (compress) => async () =>
  Buffer.concat((await Array.fromAsync(inPieces(plain, 60 * KiB))).map((part) => compress(part)));
const PACKERS = [
  ['tar', () => plain],
  ['gzip', () => gzipSync(plain)],
  ['gzip in members', parts(gzipSync)],
  has('zstd') && ['zstd', parts((part) => pipe('zstd', part))],
  has('xz') && ['xz', () => pipe('xz -0 --block-size=60KiB', plain)],
].filter(Boolean);

const load = (index, options = {}) =>
  loadIndex(() => inPieces(index, 1000), { settings: parseOptions(options), signal: NEVER });
const entriesOf = async (index) => (await Array.fromAsync(index.list({ signal: NEVER }))).flat();
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const READ = { maxWindow: 0, signal: NEVER };

describe('a scan in several runs', () => {
  const meaningOf = (index) => {
    const lines = linesOf(index);
    const digests = Buffer.concat(lines.map((line) => Buffer.from(line.digests ?? '', 'base64')));
    return { digests, rest: lines.filter((line) => !line.digests && !line.point && !line.end) };
  };

  // The xz decoder looks further ahead before it starts than these runs read.
  test.each(PACKERS.filter(([name]) => name !== 'xz'))('of %s gives the index of a single run', async (_, pack) => {
    const bytes = await pack();
    const { index, runs } = await indexInRuns(bytes, 330 * KiB);
    expect(runs).toBeGreaterThan(3);
    expect(meaningOf(index)).toEqual(meaningOf(await fineIndex(bytes)));
    const loaded = await load(index);
    expect(loaded).toMatchObject({ tarSize: plain.length, sha256: sha256(bytes) });
    const offsets = loaded.entryPoints.map(({ decodedOffset }) => decodedOffset).reverse();
    const ranges = offsets.map((start) => ({ start, end: start + 100 }));
    const read = await gather(readRanges(rangesOf(bytes), planRanges(loaded, ranges), READ));
    expect(read).toEqual(Buffer.concat(ranges.map(({ start, end }) => plain.subarray(start, end))));
  });

  test.each([
    ['tar', (bytes) => bytes],
    ['gzip', gzipSync],
  ])('of %s hashes each file, though it stops inside them', async (_, pack) => {
    const dense = noise(1500 * KiB);
    const sparse = sparseRecords(
      'sparse',
      3000 * KiB,
      [
        [KiB, large],
        [2000 * KiB, large],
      ],
      SPARSE_FORMATS[3],
    );
    const contents = [dense, sparse.content, Buffer.alloc(0), Buffer.from('\0\x05\x16\x07')];
    const bytes = pack(tar(file('dense', dense), sparse.records, file('empty'), file('._a', contents[3])));
    const { index } = await indexInRuns(bytes, 330 * KiB, { fileDigests: true });
    expect((await entriesOf(await load(index))).map(({ body }) => body.sha256)).toEqual(contents.map(sha256));
  });

  test('says that it gets nowhere without entry points', async () => {
    expect(await indexInRuns(gzipSync(gzipSync(plain)), 330 * KiB)).toBeUndefined();
  });

  test.each([
    ['a tar that ends inside a file', plain.subarray(0, 800 * KiB), { code: 'truncated', path: 'large' }],
    ['a wrong gzip checksum', flipped(gzipSync(plain), -6), { code: 'corrupt' }],
  ])('notices %s in a later run', async (_, bytes, error) => {
    await expect(indexInRuns(bytes, 330 * KiB)).rejects.toMatchObject(error);
  });

  test('counts entries across runs', async () => {
    await expect(indexInRuns(plain, 330 * KiB, { maxEntries: 42 })).rejects.toMatchObject({ path: 'last' });
  });
});

test('a plan can be made from the index with no byte of the archive, and a body is read when it is asked for', async () => {
  const bytes = gzipSync(plain);
  const ranges = rangesOf(bytes);
  const index = await load(await fineIndex(bytes));
  const source = indexedSource({ label: 'a', fileName: 'a' }, index, { reads: 'on-demand', ranges });
  const seen = [];
  const file = async (entry) => {
    if (entry.path === 'large') expect(ranges.bytesRead).toBe(0);
    if (entry.path === 'large') expect((await gather(entry.body)).equals(large)).toBe(true);
    seen.push([entry.path, entry.uname, entry.pax.comment]);
  };
  const target = Object.assign(new DryRun({ platform: 'linux', checkEntry() {}, checkTree() {} }), { file });
  const { archives } = await extractArchives([source], parseOptions({}), { openTarget: () => target });
  expect(archives[0]).toMatchObject({ status: 'extracted', files: 42, skipped: 1 });
  expect(archives[0].warnings.map(({ path }) => path)).toEqual([0, 9, 18, 27, 36].map((n) => `small/${n}`));
  expect(seen.slice(-2)).toEqual([
    ['large', 'größe', 'first'],
    ['last', 'größe', 'second'],
  ]);
});

describe('parts of a file', () => {
  async function readParts(bytes, parts) {
    const index = await load(await fineIndex(bytes));
    const { body } = (await entriesOf(index)).find(({ path }) => path === 'large');
    const ranges = parts.map((part) => tarRangeOf(body, part));
    const plan = JSON.parse(JSON.stringify(planRanges(index, ranges)));
    const tarBytes = new ChunkReader(readRanges(rangesOf(bytes), plan, READ));
    const read = [];
    for (const part of parts) read.push(await gather(contentOf(tarBytes, body, part)));
    return { read, plan };
  }

  test.each(PACKERS)('are read from %s without the rest', async (_, pack) => {
    const parts = [1000, 400_000, 400_100, 5].map((start) => ({ start, end: start + 100 }));
    const bytes = await pack();
    const { read, plan } = await readParts(bytes, parts);
    expect(read).toEqual(parts.map(({ start, end }) => large.subarray(start, end)));
    expect(storedBytesOf(plan)).toBeLessThan(bytes.length / 3);
  });

  test.each(SPARSE_FORMATS)('have their holes, in %s %s', async (...flags) => {
    const regions = [8, 100, 200].map((at) => [at * KiB, noise(20 * KiB, at)]);
    const { content, records } = sparseRecords('large', 300 * KiB, regions, flags);
    const cuts = [0, 100, 9000, 50_000, 60_000, 110_000, 300 * KiB];
    const parts = cuts.slice(1).map((end, n) => ({ start: cuts[n], end }));
    expect(Buffer.concat((await readParts(gzipSync(tar(records)), parts)).read).equals(content)).toBe(true);
  });
});
