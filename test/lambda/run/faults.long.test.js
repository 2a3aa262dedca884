import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { largeContent, manyFiles, treeOf } from '../support/archives.js';
import { hold, isFileWrite, isStatusWrite, it, openUploads, until } from '../support/world.js';

const FILES = { ...manyFiles(25), large: largeContent(10) };
const LINK = { link: { type: 'symlink', linkname: 'f/1' } };
const TREE = treeOf({ ...FILES, link: FILES['f/1'] });
const PAST_A_LEASE_MS = 31_000;

const seeded = (seed, count, max) => fc.sample(fc.noBias(fc.nat(max)), { seed, numRuns: count });
const isUploadStart = ({ method, query }) => method === 'POST' && 'uploads' in query;

describe('faults', () => {
  it('stops writing when it cannot renew its lease', async ({ world }) => {
    const { event } = await world.upload('a.tgz', manyFiles(3));
    let statusWrites = 0;
    world.proxy.fault = (request) => {
      if (isFileWrite(request)) return world.instance.advanceClock(20_000) && { stall: 'request' };
      const isRenewal = isStatusWrite(request) && statusWrites++ > 0 && request.body.includes('"running"');
      return isRenewal ? { stall: 'request' } : undefined;
    };
    const { thrown } = await world.invoke(event, { env: { UNTAR_CONCURRENCY: '1' } });
    expect(thrown).toMatchObject({ transient: true, message: expect.stringMatching(/status object/) });
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, status: 'failed' });
  });

  it('renews its lease, and stops once another has it', async ({ world }) => {
    const { event } = await world.upload('a.tgz', manyFiles(3));
    const { reached } = hold(world.proxy, isFileWrite);
    const call = world.invoke(event);
    await reached;
    const { run } = await world.status('a.tgz');
    world.instance.advanceClock(5000);
    const isRenewed = async () => (await world.status('a.tgz')).run.leaseUntil > run.leaseUntil;
    await until(isRenewed, 200);

    world.proxy.reset();
    await world.start().invoke(event, { clockAheadMs: 2 * PAST_A_LEASE_MS });
    const status = await world.status('a.tgz');
    world.instance.advanceClock(5000);
    expect((await call).thrown).toMatchObject({ transient: true });
    expect(await world.status('a.tgz')).toEqual({ ...status, complete: true });
  });

  it('is not blocked by an invocation that crashed a moment ago', async ({ world }) => {
    const { event } = await world.upload('a.tgz', manyFiles(3));
    const doomed = world.start();
    world.proxy.fault = (request) => (isFileWrite(request) && doomed.kill() ? { cut: 'request' } : undefined);
    expect(await doomed.invoke(event, { timeoutMs: 10_000 })).toEqual({ killed: true });
    world.proxy.reset();
    expect((await world.invoke(event, { clockAheadMs: 11_000 })).archive.status).toBe('extracted');
  });

  it.for([
    [1, 'always'],
    [2, 'always'],
    [3, 'error'],
    [4, 'never'],
  ])('ends with the exact tree after kills at random points (seed %i, overwrite %s)', async (row, { world }) => {
    const [seed, overwrite] = row;
    const { event } = await world.upload('a.tgz', { ...FILES, ...LINK });
    const options = { env: { UNTAR_OVERWRITE: overwrite }, clockAheadMs: 0 };
    let kills = 0;
    for (const point of seeded(seed, 4, 37)) {
      const instance = world.start();
      let left = point;
      world.proxy.fault = () => void (left-- === 0 && instance.kill());
      if ((await instance.invoke(event, options)).killed) kills++;
      options.clockAheadMs += PAST_A_LEASE_MS;
      const status = await world.status('a.tgz').catch(() => undefined);
      if (status?.complete) expect(await world.tree('extracted/a/')).toEqual(TREE);
    }
    world.proxy.reset();
    expect(kills).toBeGreaterThan(0);
    expect((await world.invoke(event, options)).reply.ok).toBe(true);
    expect(await world.tree('extracted/a/')).toEqual(TREE);
    expect(await world.status('a.tgz')).toMatchObject({ complete: true, files: 26, links: 1, skipped: 0 });
  });

  it('gets every byte right through a proxy that throttles, cuts and stalls', async ({ world }) => {
    const { event } = await world.upload('a.tgz', { ...FILES, ...LINK });
    const downloads = [{ cut: 5000 }, { stall: 5000 }, undefined, { cut: 9000 }];
    const faults = [{ throttle: true }, { status: 500 }, { status: 409 }, { cut: 'request' }, { cut: 'answer' }];
    const picks = seeded(7, 1000, 15);
    world.proxy.fault = (request) => {
      if (request.method === 'GET' && request.path.endsWith('/a.tgz')) return downloads.shift();
      return [...faults, { stall: 'answer' }][picks.pop()];
    };
    const { archive } = await world.start().invoke(event, { env: { SAFE_UNTAR_S3_STALL_SECONDS: '1' } });
    expect(archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(TREE);
    expect(world.proxy.requests.filter(({ headers }) => headers.range && headers['if-match'])).not.toEqual([]);
  });

  it('knows a status write for its own when the reply was lost', async ({ world }) => {
    const { event } = await world.upload('a.tgz', manyFiles(3));
    const seen = new Set();
    world.proxy.fault = (request) => {
      if (!isStatusWrite(request) || seen.has(JSON.parse(request.body).status)) return;
      seen.add(JSON.parse(request.body).status);
      return { cut: 'answer' };
    };
    expect((await world.invoke(event)).archive.status).toBe('extracted');
    expect((await world.status('a.tgz')).complete).toBe(true);
  });

  it('throws for a transient fault, leaves no upload open, and succeeds when retried', async ({ world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    const env = { AWS_MAX_ATTEMPTS: '2', UNTAR_OVERWRITE: 'error' };
    world.proxy.fault = ({ query }) => (query.partNumber === '2' ? { throttle: true } : undefined);
    expect((await world.invoke(event, { env })).thrown).toMatchObject({ code: 'destination-failed', transient: true });
    expect(world.proxy.requests.some(isUploadStart)).toBe(true);
    expect(openUploads(world.proxy)).toBe(0);
    world.proxy.reset();
    expect((await world.invoke(event, { env })).archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(treeOf(FILES));
  });

  it.for([
    ['from the start', () => true],
    ['among the files', isFileWrite],
  ])('asks for a retry when its token has expired %s', async ([, matches], { world }) => {
    const { event } = await world.upload('a.tgz', { a: 'a' });
    world.proxy.fault = (request) => (matches(request) ? { status: 400, code: 'ExpiredToken' } : undefined);
    expect((await world.invoke(event)).thrown).toMatchObject({
      transient: true,
      message: expect.stringMatching(/expired/),
    });
  });

  it('does not blame the clock for a missing object', async ({ world }) => {
    const headers = { date: new Date(Date.now() + 600_000).toUTCString() };
    world.proxy.fault = ({ method }) => (method === 'HEAD' ? { status: 404, headers } : undefined);
    const { archive } = await world.invoke(
      { source: `s3://${world.bucket}/a.tgz` },
      { env: { AWS_MAX_ATTEMPTS: '1' } },
    );
    expect(archive.error.message).toMatch(/does not exist/);
  });

  it('names the cause of a lasting fault, and the permission', async ({ world }) => {
    const { source } = await world.upload('a.tgz', { a: 'a' });
    const messageOf = async (payload) => (await world.invoke(payload)).archive.error.message;
    const denied = { status: 403, code: 'AccessDenied' };
    for (const [request, answer, message] of [
      [/^HEAD .*a\.tgz$/, denied, /denied.*s3:GetObject/],
      [/^GET .*a\.tgz$/, { status: 403, code: 'InvalidObjectState' }, /archived.*Restore/],
      [/^GET .*\.json$/, denied, /untar-status.*s3:GetObject.*s3:ListBucket/],
      [/^PUT .*\.json$/, denied, /untar-status.*s3:PutObject/],
      [/^PUT .*\.json$/, { status: 412 }, /conditional write.*UNTAR_STATUS/],
      [/^PUT .*extracted/, denied, /extracted.*s3:PutObject/],
    ]) {
      world.proxy.fault = ({ method, path }) => (request.test(`${method} ${path}`) ? answer : undefined);
      expect(await messageOf({ source })).toMatch(message);
    }
    world.proxy.reset();
    expect(await messageOf({ source: `${source}.missing` })).toMatch(/does not exist/);
    expect(await messageOf({ source, destination: `s3://{bucket}/${'x'.repeat(1024)}` })).toMatch(/1,024/);
    expect(await messageOf({ source, status: `s3://{bucket}/${'x'.repeat(1024)}/{key}` })).toMatch(/1,024/);
  });
});
