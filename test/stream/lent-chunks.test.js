// Every stored byte passes `interruptible`, and every layer of decoding a `ChunkReader`. Here both lend from `noisy`,
// so code that reads a chunk after its loan has ended reads noise.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { bodyOf } from '../../src/entry/body.ts';
import { extract, mapEntries, pack, readEntries } from '../../src/index.ts';
import { ChunkReader } from '../../src/stream/chunks.ts';
import { interruptible } from '../../src/stream/interruptible.ts';
import { shown, useS3 } from '../s3/harness.js';
import { seeded } from '../support/random.js';
import { file, hardLink, longName, pax, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';
import { installed } from '../support/tools.js';

vi.mock('../../src/stream/chunks.ts', async (original) => {
  const [real, { noisy }] = [await original(), await import('./noisy.js')];
  class ChunkReader extends real.ChunkReader {
    constructor(chunks) {
      super(noisy(chunks));
    }
  }
  return { ...real, ChunkReader };
});

vi.mock('../../src/stream/interruptible.ts', async (original) => {
  const [real, { noisy }] = [await original(), await import('./noisy.js')];
  const interruptible = (items, signal) => {
    const source = real.interruptible(items, signal);
    return Object.assign(noisy(source), { close: source.close });
  };
  return { ...real, interruptible };
});

const random = seeded(22);
const text = (length) => Buffer.from(Uint8Array.from({ length }, () => 33 + random(90))).toString();
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

const LONG = `long/${'n'.repeat(200)}`;
const [HEAD, TAIL] = [text(30_000), text(30_000)];
const PLAIN = {
  'dir/large': text(700_000),
  'dir/._looks-like-metadata': text(50_000),
  ...Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`small/${i}`, text(random(9000))])),
};
const TREE = { ...PLAIN, [LONG]: 'long', pax: 'pax', sparse: HEAD + '\0'.repeat(5000) + TAIL, link: PLAIN['small/1'] };
const TAR = tar(
  ...Object.entries(PLAIN).map(([name, content]) => file(name, content)),
  longName(LONG),
  file('cut', 'long', { format: 'gnu' }),
  pax({ comment: text(60_000), path: 'pax' }),
  file('other', 'pax'),
  pax({ 'GNU.sparse.size': '65000', 'GNU.sparse.numblocks': '2', 'GNU.sparse.map': '0,30000,35000,30000' }),
  file('sparse', HEAD + TAIL),
  hardLink('link', 'small/1'),
);
const { link: _, ...FILES } = TREE;

const tool = (name) => () => execFileSync(name, ['-c', '-1'], { input: TAR, maxBuffer: 2 ** 24 });
const FORMATS = {
  tar: () => TAR,
  'tar.gz': () => gzipSync(TAR),
  'members.tar.gz': () => Buffer.concat([0, 100, 300_000].map((at, i, all) => gzipSync(TAR.subarray(at, all[i + 1])))),
  'tar.gz.gz': () => gzipSync(gzipSync(TAR)),
  'tar.br': () => brotliCompressSync(TAR, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } }),
  ...Object.fromEntries(installed('zstd', 'xz', 'bzip2').map((name) => [`tar.${name}`, tool(name)])),
};

/** By digest, so that a failure does not print megabytes. */
const digests = (tree) =>
  Object.fromEntries(Object.entries(tree).map(([path, body]) => [path, shown(Buffer.from(body))]));

/** Reads a body as a caller may: it keeps the chunks, and looks at them only in the end. */
function keeper() {
  const kept = {};
  return {
    async keep({ type, path, body }) {
      if (type !== 'file') return;
      kept[path] = [];
      for await (const chunk of body) kept[path].push(chunk);
    },
    digests: () => digests(Object.fromEntries(Object.entries(kept).map(([path, all]) => [path, Buffer.concat(all)]))),
  };
}

test.each([
  ['interruptible', (chunks) => interruptible(chunks, new AbortController().signal)],
  ['ChunkReader', (chunks) => new ChunkReader(chunks).rest()],
])('a late reader of %s is caught', async (_, lend) => {
  const [late, timely] = [[], []];
  for await (const chunk of lend(bodyOf(TAR))) {
    late.push(chunk);
    timely.push(Buffer.from(chunk));
  }
  expect([timely, late].map((chunks) => Buffer.concat(chunks).equals(TAR))).toEqual([true, false]);
});

test.each(Object.keys(FORMATS))('a.%s reaches the disk exactly, with its digest', async (ending) => {
  const [box, bytes] = [sandbox(), FORMATS[ending]()];
  const report = await box.unpack(box.save(`a.${ending}`, bytes));
  expect([digests(report.tree), report.sha256]).toEqual([digests(TREE), sha256(bytes)]);
});

test.each(['tar', 'tar.gz'])('the manifest and the index of a.%s are true, and the index serves', async (ending) => {
  const box = sandbox();
  const source = box.save(`a.${ending}`, FORMATS[ending]());
  const [index, manifest] = [join(box.root, 'index'), join(box.root, 'manifest')];
  await extract({ source, destination: join(box.root, 'first'), writeIndex: index, manifest });
  const lines = readFileSync(manifest, 'utf8').trim().split('\n').map(JSON.parse);
  expect(lines.map((line) => [line.path, line.sha256]).sort()).toEqual(
    Object.entries(TREE)
      .map(([path, body]) => [path, sha256(body)])
      .sort(),
  );
  const { tree } = await box.unpack(source, { index, include: ['dir/large', 'sparse', 'link'] });
  expect(digests(tree)).toEqual(digests({ 'dir/large': TREE['dir/large'], sparse: TREE.sparse, link: TREE.link }));
  expect(digests((await box.unpack(source, { index })).tree)).toEqual(digests(TREE));
});

test('the parts of a split archive are joined exactly', async () => {
  const [box, bytes] = [sandbox(), gzipSync(TAR)];
  const parts = [box.save('a.tgz.aa', bytes.subarray(0, 100_001)), box.save('a.tgz.ab', bytes.subarray(100_001))];
  expect(digests((await box.unpack(parts, { join: true })).tree)).toEqual(digests(TREE));
});

test('files that wait for the file thread keep their content', async () => {
  const tree = Object.fromEntries(Array.from({ length: 900 }, (_, i) => [`f${i}`, text(100)]));
  const archive = tar(...Object.entries(tree).map(([name, content]) => file(name, content)));
  // The first run starts the thread.
  for (const box of [sandbox(), sandbox()]) expect((await box.unpack(archive)).tree).toEqual(tree);
});

describe.each(['tar', 'tar.gz'])("a caller's own code may keep the chunks of a.%s", (ending) => {
  const saved = (box) => box.save(`a.${ending}`, FORMATS[ending]());

  test('from readEntries', async () => {
    const { keep, digests: kept } = keeper();
    for await (const entry of readEntries(saved(sandbox()))) await keep(entry);
    expect(kept()).toEqual(digests(FILES));
  });

  test.each([
    ['map', (keep) => ({ map: (entry) => keep(entry).then(() => null) })],
    ['a check', (keep) => ({ checks: [keep], dryRun: true, macosMetadata: 'keep' })],
  ])('in %s', async (_, optionsWith) => {
    const [box, { keep, digests: kept }] = [sandbox(), keeper()];
    await box.unpack(saved(box), optionsWith(keep));
    expect(kept()).toEqual(digests(FILES));
  });

  test('and pack them again', async () => {
    const box = sandbox();
    const destination = join(box.root, 'again.tgz');
    await pack({ source: mapEntries(readEntries(saved(box)), (entry) => entry), destination });
    expect(digests((await box.unpack(destination)).tree)).toEqual(digests(TREE));
  });
});

describe('on S3', () => {
  const s3 = useS3();

  test.each([
    ['a file', (path) => path],
    ['a stream, by way of the spool', (path) => createReadStream(path)],
    ['entries, by way of the spool', (path) => readEntries(path)],
  ])('%s is uploaded exactly', async (_, sourceOf) => {
    await extract({ source: sourceOf(sandbox().save('a.tgz', gzipSync(TAR))), destination: s3.url('out/') });
    expect(await s3.tree()).toEqual(digests(TREE));
  });

  test('an object is downloaded exactly', async () => {
    await s3.put('a.tar', TAR);
    expect(digests((await sandbox().unpack(s3.url('a.tar'))).tree)).toEqual(digests(TREE));
  });
});
