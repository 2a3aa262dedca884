import { CopyObjectCommand, GetObjectCommand, PutBucketVersioningCommand } from '@aws-sdk/client-s3';
import { describe, expect } from 'vitest';
import { tgz } from '../../support/tarball.js';
import { largeContent, manyFiles } from '../support/archives.js';
import { hold, isFileWrite, isStatusWrite, it, until } from '../support/world.js';

const [OLD, NEW] = [manyFiles(10, 'old'), manyFiles(10, 'new')];
const statusReads = ({ requests }) => requests.filter(({ method, path }) => method === 'GET' && path.endsWith('.json'));

/** Resolves once an invocation has looked at the status three times more, and so is waiting for the lease. */
function someoneWaits(proxy) {
  const enough = statusReads(proxy).length + 3;
  return until(() => statusReads(proxy).length >= enough);
}

describe('once, and the newest', () => {
  it('says incomplete before the first file, and complete only after the slowest', async ({ world }) => {
    await world.invoke((await world.upload('a.tgz', OLD)).event);
    const { event, etag } = await world.upload('a.tgz', NEW);
    world.proxy.reset();
    const slow = hold(world.proxy, ({ path }) => path.endsWith('/f/0'));
    const call = world.invoke(event);
    await slow.reached;
    await until(() => world.proxy.requests.filter(isFileWrite).length === 10);
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, status: 'running' });
    slow.release();
    const { archive } = await call;
    const writes = world.proxy.requests.filter(({ method }) => method === 'PUT');
    expect([writes[0], writes.at(-1)].every(isStatusWrite)).toBe(true);
    expect(await world.status('a.tgz')).toMatchObject({ ...archive, version: 1, complete: true, object: { etag } });
  });

  it('records a refusal, writes nothing else and does not ask for a retry', async ({ world }) => {
    const { event } = await world.upload('a.tgz', { good: 'x', '../bad': 'x' });
    expect((await world.invoke(event)).reply.ok).toBe(false);
    expect(await world.keys()).toEqual(['a.tgz', 'untar-status/a.tgz.json']);
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, error: { code: 'unsafe-path' } });
  });

  it('skips a repeated event, and always runs a manual call', async ({ world }) => {
    const { event, source } = await world.upload('a.tgz', OLD);
    await world.invoke(event);
    world.proxy.reset();
    expect((await world.invoke(event)).archive).toMatchObject({ status: 'skipped', reason: 'repeated' });
    expect(world.proxy.requests.filter(({ method }) => method === 'PUT')).toEqual([]);
    await world.remove('extracted/a/f/1');
    expect((await world.invoke({ source })).archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(OLD);
  });

  it('takes an event for a repeat only of a run with the same options', async ({ world }) => {
    const { event, source } = await world.upload('a.tgz', OLD);
    await world.invoke({ source, include: 'f/1' });
    expect((await world.invoke(event)).archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(OLD);
    await world.invoke({ source, stripComponents: 1, exclude: null });
    expect((await world.invoke(event, { env: { UNTAR_STRIP_COMPONENTS: '1' } })).archive.reason).toBe('repeated');
  });

  it('unpacks the same bytes again when they are uploaded again', async ({ world }) => {
    await world.invoke((await world.upload('a.tgz', OLD)).event);
    const { lastModified } = (await world.status('a.tgz')).object;
    const isLater = async () => (await world.head('a.tgz')).LastModified > new Date(lastModified);
    await until(() => world.upload('a.tgz', OLD).then(isLater), 300);
    expect((await world.invoke((await world.describe('a.tgz')).event)).archive.status).toBe('extracted');
  });

  it('skips a late event for an object that was replaced or deleted', async ({ world }) => {
    const old = await world.upload('a.tgz', OLD);
    await world.invoke((await world.upload('a.tgz', NEW)).event);
    expect((await world.invoke(old.event)).archive.reason).toBe('replaced');
    await world.remove('a.tgz');
    expect((await world.invoke(old.event)).archive.reason).toBe('deleted');
    expect(await world.tree('extracted/a/')).toEqual(NEW);
    expect((await world.status('a.tgz')).complete).toBe(true);
  });

  it.for([
    ['reads the status', ({ method, path }) => method === 'GET' && path.endsWith('.json')],
    ['claims the status', isStatusWrite],
  ])('does not undo a newer upload that overtakes it as it %s', async ([, matches], { world }) => {
    const old = await world.upload('a.tgz', OLD);
    const delayed = hold(world.proxy, matches);
    const late = world.invoke(old.event);
    await delayed.reached;
    world.proxy.reset();
    const { event, etag } = await world.upload('a.tgz', NEW);
    await world.invoke(event);
    delayed.release();
    expect((await late).archive.reason).toBe('replaced');
    expect(await world.tree('extracted/a/')).toEqual(NEW);
    expect(await world.status('a.tgz')).toMatchObject({ complete: true, object: { etag } });
  });

  it('makes a newer upload wait for the writes of an older one', async ({ world }) => {
    const old = await world.upload('a.tgz', OLD);
    const slow = hold(world.proxy, (request) => isFileWrite(request) && String(request.body) === 'old 3');
    const first = world.invoke(old.event);
    await slow.reached;
    const { event, etag } = await world.upload('a.tgz', NEW);
    const second = world.invoke(event);
    await someoneWaits(world.proxy);
    expect(await world.status('a.tgz')).toMatchObject({ complete: false });
    slow.release();
    await Promise.all([first, second]);
    expect(await world.tree('extracted/a/')).toEqual(NEW);
    expect(await world.status('a.tgz')).toMatchObject({ complete: true, object: { etag } });
  });

  it('lets one of several invocations that claim at the same moment do the work', async ({ world }) => {
    const { event } = await world.upload('a.tgz', OLD);
    const claims = hold(world.proxy, isStatusWrite);
    const calls = [1, 2, 3].map(() => world.invoke(event));
    await until(() => world.proxy.requests.filter(isStatusWrite).length === 3);
    claims.release();
    const statuses = (await Promise.all(calls)).map(({ archive }) => archive.status);
    expect(statuses.sort()).toEqual(['extracted', 'skipped', 'skipped']);
    expect(world.proxy.requests.filter(isFileWrite)).toHaveLength(10);
  });

  it('leaves alone a file that is not its status', async ({ world }) => {
    const { event } = await world.upload('a.tgz', OLD);
    for (const text of ['notes', 'null', '{"version":2}']) {
      await world.put('untar-status/a.tgz.json', text);
      expect((await world.invoke(event)).archive.error.message).toMatch(/not a status object of version 1/);
      expect(String(await world.get('untar-status/a.tgz.json'))).toBe(text);
    }
  });

  // fauxqs has no versions.
  it.runIf(process.env.TEST_S3_ENDPOINT)('takes an older version only by hand', async ({ s3, world }) => {
    const versioning = { Bucket: world.bucket, VersioningConfiguration: { Status: 'Enabled' } };
    await s3.client.send(new PutBucketVersioningCommand(versioning));
    const old = await world.upload('a.tgz', OLD);
    const { event, versionId } = await world.upload('a.tgz', NEW);
    // Ceph 16 refuses every If-Match write in a versioned bucket.
    const status = { Bucket: await s3.createBucket(), Key: 'status.json' };
    const env = { UNTAR_STATUS: `s3://${status.Bucket}/${status.Key}` };
    await world.invoke(event, { env });
    expect((await world.invoke(old.event, { env })).archive.reason).toBe('replaced');
    const { Body } = await s3.client.send(new GetObjectCommand(status));
    expect(JSON.parse(await Body.transformToString())).toMatchObject({ complete: true, object: { versionId } });
    await world.invoke({ source: old.source, versionId: old.versionId }, { env });
    expect(await world.tree('extracted/a/')).toEqual(OLD);
  });
});

describe('no loops', () => {
  const inner = tgz({ 'deeper.txt': 'x' });

  it.for([
    {},
    { UNTAR_DESTINATION: 's3://{bucket}' },
    { UNTAR_DESTINATION: 's3://{bucket}/{dir}/' },
    { UNTAR_DESTINATION: 's3://{bucket}/{dir}/{name}/', UNTAR_STATUS: 's3://{bucket}/{key}.status.tgz' },
    { UNTAR_DESTINATION: 's3://{bucket}/{key}.d/', UNTAR_MANIFEST: 's3://{bucket}/{dir}/{name}-list.tar' },
  ])('skips an event for everything that it wrote under %j', async (env, { world }) => {
    const link = { type: 'symlink', linkname: 'inner.tgz' };
    const files = { 'inner.tgz': await inner, 'link.tar.gz': link, 'large.tar': largeContent(9) };
    const { event, key } = await world.upload('in/outer.tgz', files);
    expect((await world.invoke(event, { env })).archive.status).toBe('extracted');
    const written = (await world.keys()).filter((each) => each !== key);
    expect(written.length).toBeGreaterThan(3);
    for (const each of written) {
      const { archive } = await world.invoke((await world.describe(each)).event, { env });
      expect(archive.status, each).toBe('skipped');
    }
    const beside = await world.put('in/outer/upload.tgz', await inner);
    expect((await world.invoke(beside.event, { env })).archive.status).toBe('extracted');
  });

  it('unpacks its own output by hand, or once it has been copied', async ({ s3, world }) => {
    await world.invoke((await world.upload('outer.tgz', { 'inner.tgz': await inner })).event);
    const { source, key } = await world.describe('extracted/outer/inner.tgz');
    expect((await world.invoke({ source })).archive.status).toBe('extracted');
    const copy = { Bucket: world.bucket, Key: 'copy.tgz', CopySource: `${world.bucket}/${key}` };
    await s3.client.send(new CopyObjectCommand(copy));
    expect((await world.invoke((await world.describe('copy.tgz')).event)).archive.status).toBe('extracted');
  });
});
