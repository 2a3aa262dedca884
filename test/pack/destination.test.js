import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { extract, fileEntry, pack } from '../../src/index.ts';
import { compress } from '../../src/pack/compress.ts';
import { startS3 } from '../support/s3-server.js';
import { scratch, treeOf } from '../support/sandbox.js';
import { namesIn } from './support.js';

const README = readFileSync(new URL('../../README.md', import.meta.url));
const source = [fileEntry('a', 'text')];
const failing = [fileEntry('a', Buffer.alloc(12 << 20)), fileEntry('../b')];
const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

test.each([
  ['a.tar.gz', undefined, '1f8b'],
  ['a', undefined, '1f8b'],
  ['{a}.TAR', undefined, '6100'],
  ['a.tzst', undefined, '28b5'],
  ['a.tar', 'zstd', '28b5'],
])('%s with compression %s begins with %s', async (name, compression, magic) => {
  const path = join(scratch(), name);
  const report = await pack({ source, destination: pathToFileURL(path), compression });
  const bytes = readFileSync(path);
  expect(bytes.toString('hex', 0, 2)).toBe(magic);
  expect(report).toMatchObject({ files: 1, bytes: 4, size: bytes.length, sha256: digestOf(bytes) });
});

test.each(['gzip', 'zstd'])('%s gives the same bytes on any number of cores', async (compression) => {
  const blocks = Array.from({ length: 12 }, (_, i) => Buffer.alloc(1 << 20, i % 2 ? randomBytes(40_000) : README));
  const [one, many] = await Promise.all([1, 6].map((cores) => buffer(compress(blocks, compression, cores))));
  expect(digestOf(many)).toBe(digestOf(one));
});

test.each([
  { destination: 'a.tar.xz' },
  { destination: 'gs://bucket/a.tgz' },
  { destination: 'directory/' },
  { destination: undefined },
  { compression: 'lz4' },
  { source: [] },
  { source: '' },
  { source: ['a', fileEntry('b')] },
  { source: Buffer.from('bytes') },
  { source: 's3://bucket/key' },
  { workingDirectory: '.' },
  { stripComponents: 1 },
  { tags: 'a=b' },
])('%j is an invalid option', async (options) => {
  const call = { source, destination: join(scratch(), 'a.tgz'), ...options };
  await expect(pack(call)).rejects.toMatchObject({ code: 'invalid-option' });
});

test('a directory is not replaced', async () => {
  await expect(pack({ source, destination: scratch() })).rejects.toMatchObject({ code: 'destination-failed' });
});

describe('a stream', () => {
  test.each([
    ['Node', () => ((stream) => ({ readable: stream, writable: stream }))(new PassThrough())],
    ['the web', () => new TransformStream()],
  ])('of %s gets the archive and is ended', async (_, make) => {
    const { readable, writable } = make();
    const [bytes] = await Promise.all([buffer(readable), pack({ source, destination: writable })]);
    expect(await treeOf(bytes)).toEqual({ a: 'text' });
  });

  test('is destroyed at a failure, and what it got is no whole gzip file', async () => {
    const chunks = [];
    const destination = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
    const many = [fileEntry('a', Buffer.alloc(40 << 20)), fileEntry('../b')];
    await expect(pack({ source: many, destination })).rejects.toMatchObject({ code: 'unsafe-path' });
    expect(destination.destroyed).toBe(true);
    expect(chunks.length).toBeGreaterThan(0);
    expect(() => gunzipSync(Buffer.concat(chunks))).toThrow('unexpected end');
  });

  test('that stalls holds the reading back, until a signal ends the run', async () => {
    const controller = new AbortController();
    let pieces = 0;
    async function* body() {
      for (; pieces < 1000; pieces++) yield Buffer.alloc(1 << 20);
    }
    const destination = new Writable({ write: () => setTimeout(() => controller.abort(), 100) });
    const huge = [{ ...fileEntry('a'), size: 1000 << 20, body: body() }];
    const packing = pack({ source: huge, destination, compression: 'none', signal: controller.signal });
    await expect(packing).rejects.toMatchObject({ code: 'aborted' });
    expect(pieces).toBeLessThan(5);
  });
});

describe('write-index', () => {
  test.each(['tgz', 'tar.zst', 'tar'])('of a .%s lets one file be read without the rest', async (ending) => {
    const root = scratch();
    const [destination, index] = [join(root, `a.${ending}`), join(root, 'a.index')];
    const entries = [fileEntry('noise', randomBytes(9 << 20)), fileEntry('wanted', 'text')];
    await pack({ source: entries, destination, writeIndex: join(root, '{name}.index') });
    await extract({ source: destination, dryRun: true, writeIndex: join(root, 'again') });
    expect(digestOf(readFileSync(index))).toBe(digestOf(readFileSync(join(root, 'again'))));
    writeFileSync(destination, readFileSync(destination).fill(0, 1 << 20, 2 << 20));
    expect(await treeOf(destination, { index, include: 'wanted' })).toEqual({ wanted: 'text' });
  });

  test.each([
    [failing, 'a.index', 'unsafe-path'],
    [source, '.', 'destination-failed'],
    [source, 'a.tgz', 'invalid-option'],
  ])('writes neither file at failure %#', async (entries, name, code) => {
    const root = scratch();
    const packing = pack({ source: entries, destination: join(root, 'a.tgz'), writeIndex: join(root, name) });
    await expect(packing).rejects.toMatchObject({ code });
    expect(readdirSync(root)).toEqual([]);
  });
});

describe('S3', () => {
  let s3;
  beforeAll(async () => {
    s3 = await startS3();
    for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  });
  afterAll(() => s3.stop());

  test.each([10, 9 << 20])('gets an archive of a file of %i bytes', async (size) => {
    const Bucket = await s3.createBucket();
    const report = await pack({ source: [fileEntry('a', randomBytes(size))], destination: `s3://${Bucket}/d/a.tar` });
    const bytes = await buffer((await s3.client.send(new GetObjectCommand({ Bucket, Key: 'd/a.tar' }))).Body);
    expect(digestOf(bytes)).toBe(report.sha256);
    expect(await namesIn(bytes)).toEqual(['a']);
  });

  test('gets nothing at a failure', async () => {
    const Bucket = await s3.createBucket();
    await expect(pack({ source: failing, destination: `s3://${Bucket}/a.tgz` })).rejects.toMatchObject({
      code: 'unsafe-path',
    });
    expect((await s3.client.send(new ListObjectsV2Command({ Bucket }))).Contents).toBeUndefined();
  });

  test('without the bucket fails before any entry is read', async () => {
    await expect(pack({ source: failing, destination: 's3://missing/a.tgz' })).rejects.toMatchObject({
      code: 'destination-failed',
    });
  });
});
