import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { start } from '../support/command.js';
import { tarball } from '../support/tarball.js';
import { DENIED, file, manyFiles, symlink, useS3 } from './harness.js';

const s3 = useS3();
const cli = join(import.meta.dirname, '../../dist/cli.js');
const home = mkdtempSync(join(tmpdir(), 'safe-untar-s3-'));
afterAll(() => rmSync(home, { recursive: true }));

const entries = [file('site/empty', ''), file('site/index.html', 'hello'), symlink('site/home.html', 'index.html')];
const tree = { empty: '', 'index.html': 'hello', 'home.html': 'hello' };
beforeEach(async () => s3.put('in/site.tgz', await tarball(entries, { gzip: true })));

function run(args, env = {}, input = '') {
  return new Promise((resolve) => {
    const options = { cwd: home, env: { HOME: home, ...s3.env, ...env } };
    const done = (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr });
    execFile(process.execPath, [cli, ...args], options, done).stdin.end(input);
  });
}

const unpack = (env) => run([s3.url('in/site.tgz'), '-C', s3.url('out'), '--strip-components', '1'], env);

test('unpacks from S3 to S3, and prints nothing but the report', async () => {
  const { status, stdout, stderr } = await run(['--json', s3.url('in/site.tgz'), '-C', 's3://{bucket}/out/{dir}']);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(JSON.parse(stdout).archives[0]).toMatchObject({ status: 'extracted', files: 2, links: 1 });
  expect(await s3.tree('out/in/site/')).toEqual(tree);
});

test('unpacks from S3 to disk', async () => {
  expect((await run([s3.url('in/site.tgz'), '-C', 'local'])).status).toBe(0);
  expect(readFileSync(join(home, 'local/site/home.html'), 'utf8')).toBe('hello');
});

test('unpacks standard input to S3', async () => {
  expect((await run(['-', '-C', s3.url('out')], {}, await tarball(entries))).status).toBe(0);
  expect(await s3.tree('out/site/')).toEqual(tree);
});

test('needs no region', async () => {
  expect((await unpack({ AWS_REGION: undefined })).status).toBe(0);
  expect(await s3.tree()).toEqual(tree);
});

test('addresses an endpoint with a host name path-style', async () => {
  expect((await unpack({ AWS_ENDPOINT_URL: s3.proxy.endpoint.replace('127.0.0.1', 'localhost') })).status).toBe(0);
  expect(s3.proxy.requests.every(({ path }) => path.startsWith(`/${s3.bucket}/`))).toBe(true);
});

test('says how to give credentials when there are none', async () => {
  const { status, stderr } = await unpack({ AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined });
  expect(status).toBe(1);
  expect(stderr).toMatch(/no AWS credentials.*AWS_ACCESS_KEY_ID/);
});

test('names a requester-pays bucket, and uses it once the charges are accepted', async () => {
  s3.proxy.fault = ({ headers }) => (headers['x-amz-request-payer'] === 'requester' ? undefined : DENIED);
  expect((await unpack()).stderr).toContain('SAFE_UNTAR_S3_REQUESTER_PAYS=true');
  s3.proxy.requests = [];
  const args = [s3.url('in/site.tgz'), '-C', s3.url('out'), '--strip-components=1', '--concurrency=1', '--prune'];
  expect((await run(args, { SAFE_UNTAR_S3_REQUESTER_PAYS: 'true' })).status).toBe(0);
  expect(await s3.tree()).toEqual(tree);
  expect(s3.proxy.requests.filter(({ status }) => status === 403)).toEqual([]);
});

test.each([
  ['s3://arn:aws:s3:us-east-1:123456789012:accesspoint/uploads', /access point.*alias/],
  ['arn:aws:s3:us-east-1:123456789012:accesspoint/uploads', /access point.*alias/],
  ['arn:aws-cn:s3:::uploads', /is an ARN.*s3:\/\/bucket/],
])('refuses %s by name', async (arn, message) => {
  for (const args of [[`${arn}/site.tgz`], [s3.url('in/site.tgz'), '-C', `${arn}/out/`]]) {
    expect(await run(args)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  }
});

test.skipIf(process.platform === 'win32')('outlasts a lack of file descriptors', async () => {
  await s3.put('many.tar', await tarball(manyFiles(400)));
  s3.proxy.fault = () => ({ delay: 150 });
  const args = [s3.url('many.tar'), '-C', s3.url('out'), '--concurrency=1100'];
  const limited = ['-c', 'ulimit -n 64 && exec "$@"', 'sh', process.execPath, cli, ...args];
  expect(await start('/bin/sh', limited, { env: { HOME: home, ...s3.env } })).toMatchObject({ status: 0 });
  expect(await s3.keys('out/')).toHaveLength(400);
});

test('refuses a stall timeout that is not a number', async () => {
  const { status, stderr } = await unpack({ SAFE_UNTAR_S3_STALL_SECONDS: 'soon' });
  expect(status).not.toBe(0);
  expect(stderr).toContain('invalid SAFE_UNTAR_S3_STALL_SECONDS');
});
