import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { extract, fileEntry, pack } from '../../src/index.ts';
import { MiB } from '../codecs/decoder-contract.js';
import { CLI, NODE } from '../support/command.js';
import { noise, seeded } from '../support/random.js';
import { scratch } from '../support/sandbox.js';
import { firstMember, readers, unpackWith } from './other-readers.js';

const COMPRESSIONS = ['none', 'gzip', 'zstd'];
const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');
const content = (size, seed) => Buffer.alloc(size, noise(5000, seed));

/** Packs to a stream that takes its time, as a pipe does. Resolves to what that got, and to the error, if any. */
async function packed(source, options) {
  const chunks = [];
  const write = (chunk, _, done) => {
    chunks.push(chunk);
    setImmediate(done);
  };
  const result = await pack({ source, destination: new Writable({ write }), ...options }).catch((error) => error);
  return { bytes: Buffer.concat(chunks), code: result.code };
}

function expectAllFail(compression, bytes) {
  const succeeded = readers.filter((reader) => unpackWith(reader, compression, bytes).status === 0);
  expect(succeeded).toEqual([]);
  if (compression === 'gzip') expect(() => firstMember(bytes)).toThrow('unexpected end');
  if (compression === 'zstd') expect(spawnSync('zstd', ['-t'], { input: bytes }).status).not.toBe(0);
}

test('the reader of one gzip member stops after it', () => {
  expect(`${firstMember(Buffer.concat([gzipSync('a'), gzipSync('b')]))}`).toBe('a');
});

describe.each(COMPRESSIONS)('with compression %s', (compression) => {
  // With its header, each large file fills a quarter of a MiB, so that a reader which stops early sees no damage.
  test.each([
    ['small', [0, 1, 700]],
    ['large', Array(37).fill(MiB / 4 - 512)],
  ])('other programs read a %s archive whole', async (_, sizes) => {
    const files = sizes.map((size, n) => [`f${n}`, content(size, n)]);
    const entries = files.map(([name, bytes]) => fileEntry(name, bytes));
    const { bytes } = await packed(entries, { compression });
    const expected = Object.fromEntries(files.map(([name, bytes]) => [name, digestOf(bytes)]));
    for (const reader of readers) {
      const { status, cwd } = unpackWith(reader, compression, bytes);
      const found = Object.fromEntries(readdirSync(cwd).map((name) => [name, digestOf(readFileSync(join(cwd, name)))]));
      expect({ status, found }, reader).toEqual({ status: 0, found: expected });
    }
    if (compression === 'gzip') expect(firstMember(bytes).equals(gunzipSync(bytes))).toBe(true);
  });

  const failingBody = (size, given) => ({
    ...fileEntry('last'),
    size,
    body: (async function* () {
      if (given > 0) yield content(given, 0);
      throw new Error('the disk is gone');
    })(),
  });

  /** Each gives the entry at which the pack fails. */
  const FAULTS = [
    ['between two entries', () => fileEntry('../outside')],
    ['before a body', (random) => failingBody(1 + random(2) * 1023, 0)],
    ['inside a body', (random) => failingBody(2048, 1 + random(2047))],
    ['after a body', (random) => ((size) => failingBody(size, size))(1024 - random(2))],
    [
      'by a signal',
      (_, controller) => {
        controller.abort();
        return fileEntry('last');
      },
    ],
  ];

  test.each(FAULTS)('a pack that fails %s makes other programs fail', async (name, fault) => {
    const random = seeded(name.length * 3 + COMPRESSIONS.indexOf(compression));
    const controller = new AbortController();
    function* source() {
      for (let n = random(12); n > 0; n--) {
        yield fileEntry(`f${n}`, content([0, random(2000), MiB - 512][random(3)], n));
      }
      yield fault(random, controller);
    }
    const { bytes, code } = await packed(source(), { compression, signal: controller.signal });
    expect(code).toBeDefined();
    expectAllFail(compression, bytes);
  });

  test('so does one that fails before its first entry', async () => {
    expectAllFail(compression, (await packed([fileEntry('../outside')], { compression })).bytes);
  });
});

test.skipIf(process.platform !== 'linux')('so does the command, after more than a block of empty files', () => {
  const cwd = scratch();
  for (let n = 0; n < 2100; n++) writeFileSync(join(cwd, `f${n}`), '');
  mkdirSync(join(cwd, 'z'));
  mkdirSync(Buffer.concat([Buffer.from(`${cwd}/z/`), Buffer.of(0xff)]));
  const { status, stdout } = spawnSync(NODE, [CLI, '-cf', '-', '.'], { cwd, maxBuffer: 8 * MiB });
  expect(status).toBe(1);
  expect(stdout.length).toBeGreaterThan(2100 * 512);
  expect(unpackWith('GNU tar', 'none', stdout).status).toBe(2);
});

test.each([
  ['noise', () => noise(5 * MiB)],
  ['text', () => Buffer.from(noise(6 * MiB).toString('hex', 0, 5 * MiB))],
])('one gzip member of %s has entry points', async (_, make) => {
  const [destination, index] = ['a.tgz', 'a.index'].map((name) => join(scratch(), name));
  await pack({ source: [fileEntry('large', make()), fileEntry('wanted', 'text')], destination, writeIndex: index });
  writeFileSync(destination, readFileSync(destination).fill(0, MiB, 3.5 * MiB));
  const { archives } = await extract({ source: destination, index, include: 'wanted', destination: scratch() });
  expect(archives).toMatchObject([{ files: 1 }]);
});
