import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { sendFile, serve } from '../action/support/http.js';
import { useS3 } from '../s3/harness.js';
import { command } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

const s3 = useS3();
const TREE = { a: 'first', b: 'second' };
const TAR = tar(file('a', TREE.a), file('b', TREE.b));
const PARTS = { 'd.tar.aa': TAR.subarray(0, 700), 'd.tar.ab': TAR.subarray(700) };
const sha512 = (bytes) => createHash('sha512').update(bytes).digest('hex');
const listOf = (parts) =>
  Object.entries(parts)
    .map(([name, bytes]) => `${sha512(bytes)}  ${name}\n`)
    .join('');
const run = (args, cwd) => command(args, { env: s3.env, cwd });

test('keys are joined, fill in templates as the whole would, and outlast prune with their list', async () => {
  for (const [name, bytes] of Object.entries(PARTS)) await s3.put(`d/${name}`, bytes);
  await s3.put('d/d.tar.sha512', sha512(TAR));
  await s3.put('d/stale', 'stale');
  const keys = Object.keys(PARTS).map((name) => s3.url(`d/${name}`));
  const options = ['-C', 's3://{bucket}/{name}', '--prune', '--checksum', 's3://{bucket}/{key}.sha512'];
  expect(await run(['--join', ...keys, ...options])).toMatchObject({ status: 0 });
  expect(await s3.keys()).toEqual(['d/a', 'd/b', 'd/d.tar.aa', 'd/d.tar.ab', 'd/d.tar.sha512']);
});

test('URLs are joined for S3 with one download each, and nothing is written before the last part is verified', async (t) => {
  const files = { ...PARTS, SUMS: Buffer.from(listOf({ ...PARTS, 'd.tar.ab': '' })) };
  const site = await serve(t, (request, response) => sendFile(request, response, files[request.url.slice(1)]));
  const args = ['--join', ...Object.keys(PARTS).map((name) => `${site.url}/${name}`), '--checksum', `${site.url}/SUMS`];
  expect((await run([...args, '-C', s3.url('out')])).stderr).toContain('digest-mismatch');
  expect(await s3.keys()).toEqual([]);
  files.SUMS = Buffer.from(listOf(PARTS));
  site.requests.length = 0;
  expect(await run([...args, '-C', s3.url('out')])).toMatchObject({ status: 0 });
  expect([await s3.tree('out/'), site.requests.map(({ url }) => url)]).toEqual([
    TREE,
    ['/SUMS', '/d.tar.aa', '/d.tar.ab'],
  ]);
});

test('kms-key-id and tags serve an index or a manifest on S3, whatever the destination', async () => {
  const box = sandbox();
  const args = [box.save('a.tar', TAR), '--dry-run', '--kms-key-id', 'k', '--tags', 'a=b'];
  // Ceph has no KMS here, so the proxy answers for the store.
  const started = '<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>';
  s3.proxy.fault = ({ method }) => ({ status: 200, body: method === 'POST' ? started : '' });
  for (const output of ['--write-index', '--manifest']) {
    expect(await run([...args, output, s3.url(output)], box.out)).toMatchObject({ status: 0 });
    expect(s3.proxy.requests.findLast(({ method }) => method === 'PUT').headers).toMatchObject({
      'x-amz-server-side-encryption-aws-kms-key-id': 'k',
      'x-amz-tagging': 'a=b',
    });
  }
  expect((await run([...args, '--write-index', 'local'], box.out)).status).toBe(2);
  expect((await run([...args, '--write-index', s3.url('i'), '--prune'], box.out)).status).toBe(2);
});
