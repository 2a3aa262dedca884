// Accounts whose bucket policies and roles refuse what an open one allows.
import { describe, expect } from 'vitest';
import { largeContent } from '../support/archives.js';
import { batch } from '../support/events.js';
import { it } from '../support/world.js';

const DENIED = { status: 403, code: 'AccessDenied' };
const KEY_HEADER = 'x-amz-server-side-encryption-aws-kms-key-id';
const makesObject = ({ method, query }) =>
  (method === 'PUT' && !query.uploadId) || (method === 'POST' && 'uploads' in query);

/** The test stores have no KMS, so the proxy judges each new object's key and passes it on without. */
function judgeKeys(world, judge) {
  const seen = [];
  world.proxy.fault = (request) => {
    if (!makesObject(request)) return;
    const key = request.headers['x-amz-server-side-encryption'] === 'aws:kms' ? request.headers[KEY_HEADER] : undefined;
    seen.push({ path: request.path, key });
    delete request.headers['x-amz-server-side-encryption'];
    delete request.headers[KEY_HEADER];
    return judge(request.path, key);
  };
  return seen;
}

// A store that checks signatures would notice the headers that the proxy takes out.
describe.skipIf(process.env.TEST_S3_ENDPOINT)('kms-key-id', () => {
  it('encrypts every object, where the bucket demands it', async ({ world }) => {
    const link = { type: 'symlink', linkname: 'a' };
    const { event } = await world.upload('a.tgz', { a: 'a', link, large: largeContent(9) });
    const seen = judgeKeys(world, (_, key) => (key === 'alias/k' ? undefined : DENIED));
    const env = { UNTAR_KMS_KEY_ID: 'alias/k', UNTAR_MANIFEST: 's3://{bucket}/list', UNTAR_EVENT_BUS: 'default' };
    expect((await world.invoke(event, { env })).archive.status).toBe('extracted');
    expect(seen.filter(({ key }) => !key)).toEqual([]);
    expect(new Set(seen.map(({ path }) => path)).size).toBe(5);
  });

  it.for([
    ['is in another region', { status: 400, code: 'KMS.NotFoundException' }],
    ['demands its own key', DENIED],
  ])('leaves the status to the default of another bucket that %s', async ([, refusal], { s3, world }) => {
    const { source } = await world.upload('a.tgz', { a: 'a' });
    const seen = judgeKeys(world, (path, key) => (key && path.includes(world.bucket) ? refusal : undefined));
    const destination = `s3://${await s3.createBucket()}/files/`;
    expect((await world.invoke({ source, destination, kmsKeyId: 'k' })).archive.status).toBe('extracted');
    expect(seen.map(({ key }) => key)).toEqual(['k', undefined, 'k', undefined]);

    // In the files' own bucket, a key that is refused is a mistake to report.
    seen.length = 0;
    expect((await world.invoke({ source, kmsKeyId: 'k' })).reply.ok).toBe(false);
    expect(seen.map(({ key }) => key)).toEqual(['k']);
  });
});

describe('denied access', () => {
  it.for([
    ['source', /a%20b\.tgz(\?|$)/],
    ['status', /untar-status/],
    ['destination', /extracted/],
  ])('to the %s is replayed from the log, once it is mended', async ([, place], { world }) => {
    const object = await world.upload('a b.tgz', { 'top/a': 'a' });
    world.proxy.fault = ({ url }) => (place.test(url) ? DENIED : undefined);
    const { logs } = await world.invoke(batch('2.0', [object], { stripComponents: '1' }));
    expect(logs).toMatchObject([{ level: 'ERROR', Failures: 1 }]);
    world.proxy.reset();
    await world.invoke(logs[0].replay);
    expect(await world.tree('extracted/a b/')).toEqual({ a: 'a' });
    expect(await world.status('a b.tgz')).toMatchObject({ complete: true });
  });

  it('to a requester-pays bucket names the variable that gets past it', async ({ world }) => {
    const { event } = await world.upload('a.tgz', { a: 'a', link: { type: 'symlink', linkname: 'a' } });
    world.proxy.fault = ({ headers }) => (headers['x-amz-request-payer'] === 'requester' ? undefined : DENIED);
    expect((await world.invoke(event)).archive.error.message).toContain('SAFE_UNTAR_S3_REQUESTER_PAYS');
    const env = { SAFE_UNTAR_S3_REQUESTER_PAYS: 'true', UNTAR_PRUNE: 'true' };
    expect((await world.start().invoke(event, { env })).archive.status).toBe('extracted');
  });
});
