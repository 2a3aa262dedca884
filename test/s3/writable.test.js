import { expect, test } from 'vitest';
import { checkWritable } from '../../src/s3/writable.ts';
import { DENIED, failure, useS3 } from './harness.js';

const s3 = useS3();
const check = (settings = {}, bucket = s3.bucket) =>
  checkWritable({ bucket, key: 'm.jsonl' }, settings, new AbortController().signal);

test('leaves the object as it was, and no upload open', async () => {
  await s3.put('m.jsonl', 'old');
  await check();
  expect([await s3.tree(''), s3.sent('Create').length, s3.openUploads()]).toEqual([{ 'm.jsonl': 'old' }, 1, 0]);
});

test('names a missing bucket', async () => {
  expect((await failure(check({}, 'no-such-bucket-here'))).message).toContain('the bucket does not exist');
});

test('asks with the encryption and the tags of the real write', async () => {
  s3.spoil('Create', DENIED);
  const error = await failure(check({ kmsKeyId: 'alias/a', tags: { a: 'b' } }));
  expect(error.message).toMatch(/m\.jsonl.*s3:PutObject and s3:PutObjectTagging/);
  expect(s3.sent('Create')[0].headers).toMatchObject({
    'x-amz-server-side-encryption-aws-kms-key-id': 'alias/a',
    'x-amz-tagging': 'a=b',
  });
});

test.each([
  ['Abort', DENIED],
  ['Create', { status: 501, code: 'NotImplemented' }],
])('passes when %s gets %o, since a plain write may still work', async (operation, plan) => {
  s3.spoil(operation, plan);
  await expect(check()).resolves.toBeUndefined();
});
