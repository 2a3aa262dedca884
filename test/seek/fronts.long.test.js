import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sendFile, serve } from '../action/support/http.js';
import { newJob } from '../action/support/runner.js';
import { flipped, MiB } from '../codecs/decoder-contract.js';
import { serveRanges } from '../sources/range-server.js';
import { STOPPED_CLOCK } from '../support/clock.js';
import { command, NODE, PROJECT, start } from '../support/command.js';
import { startProxy } from '../support/faulty-proxy.js';
import { noise } from '../support/random.js';
import { file, hardLink, tar } from '../support/raw-tar.js';
import { startS3 } from '../support/s3-server.js';
import { scratch } from '../support/sandbox.js';
import { contents } from '../support/trees.js';
import { linesOf, saveIndexed } from './support.js';

const filler = (from) => Array.from({ length: 4 }, (_, n) => file(`noise/${from + n}`, noise(MiB, from + n)));
const WANTED = [file('x/file', 'wanted'), file('y/._link', '\0\x05\x16\x07'), hardLink('y/link', 'x/file')];
const ARCHIVE = gzipSync(tar(...filler(0), file('pad', noise(MiB)), ...WANTED, ...filler(4)), { level: 1 });
const TREE = { 'y/link': 'wanted' };

let s3;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

/** Each front unpacks with the given options, and resolves to the report. */
const FRONTS = {
  async command(_, { source, ...options }, env) {
    const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
    const { stdout, stderr } = await command([source, '--json', ...flags], { env });
    return JSON.parse(stdout || JSON.stringify(stderr));
  },
  async action(t, { source, ...options }, env) {
    return (await newJob(t, {}, env).run({ archive: source, ...options })).report;
  },
  async library(_, { 'write-index': writeIndex, 'dry-run': dryRun, ...options }, env) {
    const script = `const { extract } = await import(${JSON.stringify(join(PROJECT, 'dist/index.js'))});
      console.log(JSON.stringify(await extract(${JSON.stringify({ ...options, writeIndex, dryRun })})))`;
    const { stdout, stderr } = await start(NODE, ['--input-type=module', '-e', script], { env });
    return JSON.parse(stdout || JSON.stringify(stderr));
  },
};

/** Serves an archive and, under a name that ends in `.idx`, its index. */
async function serveBoth(t, index, archive = ARCHIVE) {
  const site = await serveRanges(t, archive, ({ url }) => ({
    stall: Infinity,
    ...(url.includes('.idx') && { body: readFileSync(index) }),
  }));
  const ofArchive = () => site.requests.filter(({ url }) => !url.includes('.idx'));
  return { ...site, archiveBytes: () => ofArchive().reduce((sum, { start, end }) => sum + end - start, 0) };
}

describe.each(Object.entries(FRONTS))('the %s', (_, run) => {
  test('writes an index, and reads by it from a file and from a URL', async (t) => {
    const root = scratch();
    const [source, index] = [join(root, 'a b.tgz'), join(root, 'a b.idx')];
    writeFileSync(source, ARCHIVE);
    expect(await run(t, { source, 'write-index': join(root, '{name}.idx'), 'dry-run': true })).toMatchObject({
      ok: true,
    });
    await run(t, { source, index, include: 'y', destination: join(root, 'local') });
    expect(contents(join(root, 'local'))).toEqual(TREE);

    const site = await serveBoth(t, index);
    const remote = { source: `${site.url}/a%20b.tgz`, index: `${site.url}/{name}.idx` };
    await run(t, { ...remote, include: 'y', destination: join(root, 'remote') }, STOPPED_CLOCK);
    expect(contents(join(root, 'remote'))).toEqual(TREE);
    expect(site.requests.map(({ url }) => url)).toContain('/a%20b.idx');
    // One segment for the link, and one for its file.
    expect(site.archiveBytes()).toBeLessThan(5.1 * MiB);
  });

  test('writes an index to S3, and reads by it from there', async (t) => {
    const [Bucket, proxy, destination] = [await s3.createBucket(), await startProxy(s3.endpoint), scratch()];
    t.onTestFinished(proxy.stop);
    await s3.client.send(new PutObjectCommand({ Bucket, Key: 'a.tgz', Body: ARCHIVE }));
    const [source, index] = [`s3://${Bucket}/a.tgz`, 's3://{bucket}/{key}.idx'];
    expect(await run(t, { source, 'write-index': index, 'dry-run': true }, s3.env)).toMatchObject({ ok: true });
    await run(t, { source, index, include: 'y', destination }, { ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint });
    expect(contents(destination)).toEqual(TREE);
    const reads = proxy.requests.filter(({ method, url }) => method === 'GET' && !url.includes('.idx'));
    expect(reads.map(({ headers }) => headers.range)).not.toContain(undefined);
  });
});

test('--list prints what a full reading does, from a few bytes of the archive', async (t) => {
  const { source, index } = await saveIndexed(ARCHIVE);
  const site = await serveBoth(t, index);
  for (const flags of [['--list'], ['--list', '--include', 'x'], ['-tvf']]) {
    const full = await command([...flags, source]);
    expect(full.stdout).toContain('x/file');
    expect(await command([...flags, `${site.url}/a.tgz`, '--index', index])).toEqual(full);
  }
  expect(site.archiveBytes()).toBeLessThan(200);
});

test('a server without ranges is read whole, with a warning', async (t) => {
  const { root, index } = await saveIndexed(ARCHIVE);
  const site = await serve(t, (request, response) => sendFile(request, response, ARCHIVE, { ranges: false }));
  const { stderr } = await command([`${site.url}/a.tgz`, '--index', index, '--include', 'x', '-C', join(root, 'out')]);
  expect([contents(join(root, 'out')), stderr]).toEqual([
    { 'x/file': 'wanted' },
    expect.stringContaining('without ranges'),
  ]);
});

test("the archive's authorization goes to an index at its origin, and to no other", async (t) => {
  const { index } = await saveIndexed(ARCHIVE);
  const [home, other] = [await serveBoth(t, index), await serveBoth(t, index)];
  for (const { url } of [home, other]) {
    const env = { UNTAR_AUTHORIZATION: 'Bearer s3cret' };
    expect((await command(['--list', `${home.url}/a.tgz`, '--index', `${url}/a.idx`], { env })).status).toBe(0);
  }
  const sent = ({ requests }) => requests.find(({ url }) => url === '/a.idx').headers.authorization;
  expect([sent(home), sent(other)]).toEqual(['Bearer s3cret', undefined]);
});

test('an index that cannot be downloaded is named without its secrets', async (t) => {
  const { source } = await saveIndexed(tar(file('a')));
  const site = await serve(t, (_, response) => response.writeHead(404).end());
  const { status, stderr } = await command(['--list', source, '--index', `${site.url}/a.idx?sig=s3cret`]);
  expect([status, stderr.includes(`the index "${site.url}/a.idx"`), stderr.includes('s3cret')]).toEqual([
    1,
    true,
    false,
  ]);
});

test('an S3 destination gets nothing from a changed archive, and prune spares the index', async (t) => {
  const [{ index }, Bucket] = [await saveIndexed(ARCHIVE), await s3.createBucket()];
  await s3.client.send(new PutObjectCommand({ Bucket, Key: 'out/a.idx', Body: readFileSync(index) }));
  const keys = async () => (await s3.client.send(new ListObjectsV2Command({ Bucket }))).Contents.map(({ Key }) => Key);
  const unpack = async (archive) => {
    const { url } = await serveBoth(t, index, archive);
    const flags = ['--index', `s3://${Bucket}/out/a.idx`, '--include', 'y', '--include', 'noise/7', '--prune'];
    return command([`${url}/a.tgz`, ...flags, '-C', `s3://${Bucket}/out/`], { env: s3.env });
  };
  expect((await unpack(flipped(ARCHIVE, -5000))).stderr).toContain('has changed');
  expect(await keys()).toEqual(['out/a.idx']);
  expect((await unpack(ARCHIVE)).status).toBe(0);
  expect(await keys()).toEqual(['out/a.idx', 'out/noise/7', 'out/y/link']);
  const { Body } = await s3.client.send(new GetObjectCommand({ Bucket, Key: 'out/y/link' }));
  expect(await Body.transformToString()).toBe('wanted');
});

test('the two readings for an S3 destination give one index, the same as on disk', async () => {
  const bytes = gzipSync(tar(...WANTED));
  const [{ root, index }, Bucket] = [await saveIndexed(bytes), await s3.createBucket()];
  const args = ['-', '-C', `s3://${Bucket}/`, '--write-index', join(root, 'second')];
  expect((await command(args, { env: s3.env, input: bytes })).status).toBe(0);
  expect(linesOf(join(root, 'second'))).toEqual(linesOf(index));
});
