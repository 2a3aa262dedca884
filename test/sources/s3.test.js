import { subscribe } from 'node:diagnostics_channel';
import { PutBucketVersioningCommand } from '@aws-sdk/client-s3';
import { expect, test, vi } from 'vitest';
import { extract } from '../../src/index.ts';
import { describeObject } from '../../src/s3/object.ts';
import { s3Source } from '../../src/sources/s3.ts';
import { failure, file, isRealStore, MIB, shown, useS3 } from '../s3/harness.js';
import { useManualClock } from '../support/clock.js';
import { noise } from '../support/random.js';
import { tarball } from '../support/tarball.js';
import { bytesOf } from './range-server.js';

vi.mock('../../src/stream/backoff.ts', () => import('./no-back-off.js'));
const time = useManualClock();
const STALL_SECONDS = 3600;
const s3 = useS3({ SAFE_UNTAR_S3_STALL_SECONDS: String(STALL_SECONDS) });

const sockets = [];
subscribe('net.client.socket', ({ socket }) => sockets.push(socket));
const eventually = (condition) => vi.waitUntil(condition, { timeout: 100_000, interval: 5 });
/** That of the download in progress, which is known by its timeout. Tests emit that by hand. */
const busySocket = () => sockets.findLast(({ timeout, destroyed }) => timeout === STALL_SECONDS * 1000 && !destroyed);

const content = noise(MIB);
const sourceOf = (fields) => s3Source({ bucket: s3.bucket, key: 'a.tar', ...fields });
const open = async (source, signal = new AbortController().signal) => (await source.open(signal)).chunks;
const read = async (source) => shown(await bytesOf(await open(source)));

test.each(['a b.tgz', 'a+b.tgz', '100%25 %.tgz', 'café/naïve.tgz', 'a?b#c&d.tgz'])('finds %s as typed', async (key) => {
  await s3.put(key, await tarball([file('a')], { gzip: true }));
  await extract({ source: s3.url(key), destination: s3.url('out') });
  expect(await s3.tree()).toEqual({ a: 'a' });
});

test('resumes by range after each cut and stall', async () => {
  await s3.put('a.tar', content);
  s3.spoil('Get', { cut: 0 }, { cut: 100_000 }, { throttle: true }, { stall: 200_000 });
  const reading = read(sourceOf());
  await eventually(() => s3.sent('Get').length === 4);
  const stalled = busySocket();
  await eventually(() => stalled.emit('timeout') && stalled.destroyed);
  expect(await reading).toBe(shown(content));
  const { headers } = s3.sent('Get').at(-1);
  expect(headers.range).toMatch(/^bytes=[1-9]\d*-$/);
  expect(headers['if-match']).toBe((await s3.head('a.tar')).ETag);
});

test('tells onRetry of a body that stalls', async () => {
  await s3.put('a.tar', content);
  s3.spoil('Get', { stall: 1000 });
  const reasons = [];
  const options = { onRetry: (text) => reasons.push(text), stallMs: 600 };
  const controller = new AbortController();
  const reading = failure(
    bytesOf(await open(s3Source({ bucket: s3.bucket, key: 'a.tar' }, options), controller.signal)),
  );
  await time.during(eventually(() => reasons.length > 0));
  controller.abort();
  await reading;
  expect(reasons).toContain(`a request for "${s3.url('a.tar')}" stalled`);
});

test('outlasts any number of cuts, as long as bytes arrive between them', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '4');
  await s3.put('a.tar', content);
  s3.proxy.fault = () => ({ cut: 100_000 });
  expect(await read(sourceOf())).toBe(shown(content));
  expect(s3.sent('Get').length).toBeGreaterThan(10);
});

test('gives up, as transient, when no more bytes come', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
  await s3.put('a.tar', content);
  s3.proxy.fault = () => ({ cut: 0 });
  expect(await failure(read(sourceOf()))).toMatchObject({ code: 'source-failed', transient: true });
});

test('does not take a slow reader for a stall', async () => {
  await s3.put('a.tar', content);
  const chunks = await open(sourceOf());
  await eventually(() => busySocket().isPaused());
  busySocket().emit('timeout');
  expect(shown(await bytesOf(chunks))).toBe(shown(content));
  expect(s3.sent('Get')).toHaveLength(1);
});

test('never joins the start of one upload to the rest of another', async () => {
  await s3.put('a.tar', content);
  s3.proxy.fault = async ({ headers }) => (headers.range ? void (await s3.put('a.tar', noise(MIB, 2))) : { cut: 1000 });
  const error = await failure(read(sourceOf()));
  expect(error).toMatchObject({ code: 'source-failed', transient: false });
  expect(error.message).toContain('replaced');
});

test('refuses the whole object in answer to a range', async () => {
  await s3.put('a.tar', content);
  s3.spoil('Get', { cut: 1000 }, { status: 200, body: content });
  expect((await failure(read(sourceOf()))).message).toContain('ignored the range');
});

test('reads only the upload whose ETag it was given', async () => {
  await s3.put('a.tar', 'old');
  const facts = await describeObject({ bucket: s3.bucket, key: 'a.tar' });
  expect(facts).toMatchObject({ etag: expect.stringMatching(/^\w+$/), size: 3, lastModified: expect.any(Date) });
  expect(await read(sourceOf({ etag: facts.etag }))).toBe('old');
  await s3.put('a.tar', 'new');
  expect((await failure(read(sourceOf({ etag: facts.etag })))).message).toContain('replaced');
});

test.runIf(isRealStore)('stays with its version, and asks by version only once it must', async () => {
  await s3.send(PutBucketVersioningCommand, { VersioningConfiguration: { Status: 'Enabled' } });
  const { VersionId } = await s3.put('a.tar', 'old');
  const source = sourceOf();
  expect([await read(source), await read(source)]).toEqual(['old', 'old']);
  expect(s3.sent('Get').some(({ query }) => query.versionId)).toBe(false);
  await s3.put('a.tar', 'new');
  expect([await read(source), await read(sourceOf({ versionId: VersionId }))]).toEqual(['old', 'old']);
});

test('a signal ends a download that has stalled', async () => {
  await s3.put('a.tar', content);
  s3.spoil('Get', { stall: 1000 });
  const controller = new AbortController();
  const reading = bytesOf(await open(sourceOf(), controller.signal));
  controller.abort();
  expect((await failure(reading)).code).toBe('aborted');
  expect(s3.sent('Get')).toHaveLength(1);
});
