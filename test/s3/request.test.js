import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test, vi } from 'vitest';
import { s3Send } from '../../src/s3/request.ts';
import { failure, manyFiles, treeOf, useS3 } from './harness.js';

const s3 = useS3();

function put(options) {
  const operation = { action: 's3:PutObject', bucket: s3.bucket, key: 'k', code: 'destination-failed', ...options };
  const command = new PutObjectCommand({ Bucket: s3.bucket, Key: 'k', Body: 'content' });
  return s3Send(operation, command);
}

function get(bucket = s3.bucket) {
  const operation = { action: 's3:GetObject', bucket, key: 'k', code: 'source-failed' };
  const command = new GetObjectCommand({ Bucket: bucket, Key: 'k' });
  return s3Send(operation, command);
}

test.each([
  ['SlowDown', { throttle: true }],
  ['a 500', { status: 500, code: 'InternalError' }],
  ["a gateway's HTML page", { status: 502, body: '<html><body><hr>Bad Gateway</body>' }],
  ['a 409', { status: 409, code: 'ConditionalRequestConflict' }],
  ['RequestTimeout', { status: 400, code: 'RequestTimeout' }],
  ['a reset', { cut: 'request' }],
  ['a lost answer', { cut: 'answer' }],
])('tries again after %s', async (_, plan) => {
  s3.spoil('Put', plan);
  await put();
  expect(s3.sent('Put').length).toBeGreaterThan(1);
  expect(String(await s3.get('k'))).toBe('content');
});

test('gives up after AWS_MAX_ATTEMPTS, and calls the fault transient', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '3');
  s3.proxy.fault = () => ({ throttle: true });
  const error = await failure(put());
  expect(error).toMatchObject({ code: 'destination-failed', transient: true, cause: { name: 'SlowDown' } });
  expect(error.message).toMatch(/SlowDown.*tried 3 times/);
  expect(s3.proxy.requests).toHaveLength(3);
});

test.each([
  ['denied access', { status: 403, code: 'AccessDenied' }, /access denied.*s3:GetObject.*s3:ListBucket/],
  ['an archived object', { status: 403, code: 'InvalidObjectState' }, /archived.*Restore it/],
  ['a denied KMS key', { status: 403, code: 'AccessDenied', message: 'not authorized: kms:Decrypt' }, /KMS key/],
  ['a disabled KMS key', { status: 400, code: 'KMS.DisabledException' }, /KMS key.*enabled/],
  ['a missing key', undefined, /the object does not exist/],
])('names %s, and does not try again', async (_, plan, message) => {
  s3.spoil('Get', plan);
  const error = await failure(get());
  expect(error).toMatchObject({ code: 'source-failed', transient: false });
  expect(error.message).toContain(s3.url('k'));
  expect(error.message).toMatch(message);
  expect(s3.proxy.requests).toHaveLength(1);
});

test('suggests kms-key-id for a denied write, and not for a denied read', async () => {
  const message = 'not authorized to perform: s3:PutObject with an explicit deny in a resource-based policy';
  s3.proxy.fault = () => ({ status: 403, code: 'AccessDenied', message });
  expect((await failure(put())).message).toMatch(/needs s3:PutObject.*SSE-KMS.*kms-key-id/);
  expect((await failure(get())).message).not.toContain('kms-key-id');
});

test('leaves an expired token to a later run', async () => {
  s3.spoil('Get', { status: 400, code: 'ExpiredToken' });
  expect(await failure(get())).toMatchObject({
    transient: true,
    message: expect.stringMatching(/credentials.*expired/),
  });
  expect(s3.proxy.requests).toHaveLength(1);
});

test('names a missing bucket', async () => {
  expect((await failure(get('no-such-bucket-here'))).message).toContain('the bucket does not exist');
});

test('does not repeat what S3 says about bad credentials, nor its control characters', async () => {
  s3.spoil(
    'Put',
    { status: 403, code: 'SignatureDoesNotMatch', message: 'token=hunter2' },
    { status: 400, message: 'a\u009bb' },
  );
  expect((await failure(put())).message).not.toContain('hunter2');
  expect((await failure(put())).message).toContain('a\\x9bb');
});

test.each([{ throttle: true }, { stall: 'request' }])('a signal ends the wait on %o', async (plan) => {
  const controller = new AbortController();
  s3.proxy.fault = () => {
    setImmediate(() => controller.abort());
    return plan;
  };
  expect((await failure(put({ signal: controller.signal }))).code).toBe('aborted');
});

test("learns a bucket's region, and signs every later request for it", async () => {
  const isWrong = ({ headers }) => !headers.authorization.includes('/eu-north-1/s3/');
  const redirect = { status: 301, code: 'PermanentRedirect', headers: { 'x-amz-bucket-region': 'eu-north-1' } };
  s3.proxy.fault = (request) => (isWrong(request) ? redirect : undefined);
  await s3.unpack(manyFiles(40), { concurrency: 4 });
  expect(await s3.tree()).toEqual(treeOf(manyFiles(40)));
  expect(s3.proxy.requests.filter(isWrong).length).toBeLessThanOrEqual(4);
});
