import { setTimeout as sleep } from 'node:timers/promises';
import { CreateMultipartUploadCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { describe, expect, test, vi } from 'vitest';
import { extract, fileEntry } from '../../../src/index.ts';
import {
  DENIED,
  failure,
  file,
  isRealStore,
  MIB,
  manyFiles,
  operationOf,
  symlink,
  treeOf,
  useS3,
} from '../../s3/harness.js';
import { useManualClock } from '../../support/clock.js';
import { noise } from '../../support/random.js';
import { tarball } from '../../support/tarball.js';

const s3 = useS3();

const big = file('big', noise(9 * MIB));
const listOpenUploads = async () => (await s3.send(ListMultipartUploadsCommand)).Uploads ?? [];

test.each([
  ['Complete', { cut: 'answer' }],
  ['Complete', { status: 200, code: 'InternalError' }],
  ['Copy', { status: 200, code: 'InternalError' }],
  ['Part', { cut: 'answer' }],
])('survives %s with %o', async (operation, plan) => {
  s3.spoil(operation, plan);
  await s3.unpack([big, file('a'), symlink('b', 'a')]);
  expect(await s3.tree()).toEqual(treeOf([big, file('a'), file('b', 'a')]));
});

test.each(['Create', 'Part', 'Complete', 'Put'])('leaves no upload open when %s is denied', async (operation) => {
  s3.spoil(operation, DENIED);
  const error = await failure(s3.unpack([file('a'), big]));
  expect(error).toMatchObject({ code: 'destination-failed', transient: false });
  expect(error.message).toMatch(/access denied.*s3:PutObject/);
  expect(s3.openUploads()).toBe(0);
});

test('names the permission when a later upload is denied', async () => {
  s3.proxy.fault = ({ path }) => path.endsWith('/f3') && DENIED;
  const error = await failure(s3.unpack(manyFiles(5), { concurrency: 1, tags: 'a=b' }));
  expect(error.message).toMatch(/out\/f3.*AccessDenied.*s3:PutObject and s3:PutObjectTagging/);
});

test('calls lasting throttling transient', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
  s3.proxy.fault = ({ path }) => path.endsWith('/f3') && { throttle: true };
  expect(await failure(s3.unpack(manyFiles(5), { concurrency: 1 }))).toMatchObject({
    code: 'destination-failed',
    transient: true,
  });
});

test('leaves no upload open when the archive ends inside a large file', async () => {
  await s3.put('a.tar', (await tarball([big])).subarray(0, 8.5 * MIB));
  const error = await failure(extract({ source: s3.url('a.tar'), destination: s3.url('out'), verifyFirst: false }));
  expect(error.code).toBe('truncated');
  expect([s3.sent('Create').length, s3.openUploads()]).toEqual([1, 0]);
  expect(await s3.keys('out/')).toEqual([]);
});

describe('however long the request takes', () => {
  useManualClock();

  test.each(['Create', 'Part'])('leaves no upload open when a signal comes during %s', async (operation) => {
    const controller = new AbortController();
    s3.proxy.fault = (request) => void (operationOf(request) === operation && controller.abort());
    expect((await failure(s3.unpack([big], { signal: controller.signal }))).code).toBe('aborted');
    expect([s3.sent('Create').length, s3.openUploads()]).toEqual([1, 0]);
  });
});

test('says so if an upload cannot be aborted', async () => {
  s3.proxy.fault = (request) => ['Part', 'Abort'].includes(operationOf(request)) && DENIED;
  expect((await failure(s3.unpack([big]))).message).toMatch(/stays open.*s3:AbortMultipartUpload/);
});

test.runIf(isRealStore)('aborts the upload that a lost answer left open', async () => {
  s3.spoil('Create', { cut: 'answer' });
  await s3.unpack([big]);
  expect(await listOpenUploads()).toEqual([]);
});

test.runIf(isRealStore)("leaves another run's young upload alone", async () => {
  await s3.send(CreateMultipartUploadCommand, { Key: 'out/big' });
  await s3.unpack([big]);
  expect(await listOpenUploads()).toHaveLength(1);
});

test.each([
  ['one vast file', 1, 1024],
  ['many small files', 1024, 1],
])('reads no further into %s than its budget while S3 is slow', async (_, count, mebibytes) => {
  const chunk = Buffer.alloc(MIB);
  let chunksRead = 0;
  async function* body() {
    for (let left = mebibytes; left > 0; left--, chunksRead++) yield chunk;
  }
  const source = Array.from({ length: count }, (_, index) => ({
    ...fileEntry(`f${index}`),
    size: mebibytes * MIB,
    body: body(),
  }));
  s3.proxy.fault = (request) => ['Put', 'Part'].includes(operationOf(request)) && { stall: 'request' };
  const controller = new AbortController();
  const run = failure(extract({ source, destination: s3.url('out'), verifyFirst: false, signal: controller.signal }));
  await vi.waitUntil(() => chunksRead > 64, { timeout: 60_000 });
  await sleep(500);
  controller.abort();
  expect((await run).code).toBe('aborted');
  expect(chunksRead).toBeLessThanOrEqual(100);
});
