import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { zstdCompressSync } from 'node:zlib';
import { describe, test, vi } from 'vitest';
import { noise } from '../support/random.js';
import { tarball, tgz } from '../support/tarball.js';
import { BUILD, BUILD_FILES, sha256 } from './support/archives.js';
import { sendFile, serve } from './support/http.js';
import { newJob } from './support/runner.js';
import { cacheEnv, reply, serveCache } from './support/services.js';

// Several of these tests wait out the cache's patience, which they can do side by side.
vi.setConfig({ maxConcurrency: 8 });

const OTHER = await tgz({ other: 'other' });
const PINNED = { sha256: sha256(BUILD) };
const sealed = (body) => Buffer.concat([body, Buffer.from(sha256(body))]);
/** The cache client's `version` of the entries that release 1.0 saved, by what the runner had. */
const RELEASED_VERSIONS = {
  zstd: '89c00bfedc55cfa30df4e5f7ba10d704014fc36ec150d90b3f31e2c40679937a',
  gzip: 'b7da9c616cfc935df189f0c5d06641a848cfca525d22924919be76761c647263',
};

/** An origin whose `file` a test may change, a cache, and `run`, which is one job on a new runner. */
async function setUp(t, headers = { etag: '"1"' }) {
  const file = { body: BUILD, headers, allowsHead: true };
  const origin = await serve(t, (request, response) => {
    if (request.method === 'HEAD' && !file.allowsHead) response.writeHead(403).end();
    else sendFile(request, response, file.body, { headers: file.headers });
    file.afterRequest?.();
  });
  const cache = await serveCache(t);
  const run = async (inputs, env) => {
    const job = newJob(t, {}, cache.env);
    const before = origin.requests.length;
    const result = await job.run({ archive: `${origin.url}/a.tgz?key=s3cret`, cache: true, ...inputs }, env);
    const asked = origin.requests.slice(before).map(({ method, headers }) => headers.range ?? method);
    return { ...result, hit: result.outputs['cache-hit'], files: job.list(), asked };
  };
  return { file, origin, cache, run };
}

const MISS = { code: 0, hit: 'false', files: BUILD_FILES };
const HIT = { code: 0, hit: 'true', files: BUILD_FILES, warnings: [] };

describe.concurrent('a cache that is broken', () => {
  const survived = (t, result) => {
    const warnings = [t.expect.stringContaining('without the cache')];
    t.expect(result).toMatchObject({ ...MISS, errors: [], warnings });
  };

  test.for([
    ['is silent', () => true],
    ['answers 500', (_, response) => response.writeHead(500).end('{}')],
    ['never finishes an upload', (request) => request.method === 'PUT'],
    ['refuses an upload', (request, response) => request.method === 'PUT' && response.writeHead(403).end()],
  ])('costs one warning when it %s', async ([, intercept], t) => {
    const { cache, run } = await setUp(t);
    cache.intercept = intercept;
    survived(t, await run(PINNED));
  });

  test('costs one warning when it is down', async (t) => {
    const { run } = await setUp(t);
    const down = await serve(t, (request) => request.socket.destroy());
    survived(t, await run(PINNED, cacheEnv(down.url)));
  });

  test('costs one warning when it cuts the download of an entry', async (t) => {
    const { cache, run } = await setUp(t);
    await run(PINNED);
    cache.intercept = (request, response) => {
      if (request.method === 'GET') sendFile(request, response, cache.entries[0].blob, { cutAt: 50 });
      return request.method === 'GET';
    };
    survived(t, await run(PINNED));
  });

  test('is told from one that is only slow', async (t) => {
    const { cache, file, run } = await setUp(t);
    file.body = await tgz({ noise: noise(1_700_000) });
    await run();
    const trickle = async (response, blob) => {
      for (let sent = 0; sent < blob.length; sent += 100_000) {
        response.write(blob.subarray(sent, sent + 100_000));
        await sleep(1000);
      }
      response.end();
    };
    cache.intercept = (request, response) => request.method === 'GET' && trickle(response, cache.entries[0].blob);
    t.expect(await run()).toMatchObject({ ...HIT, files: ['noise'], log: t.expect.stringContaining('Restoring') });
  });

  test('costs nothing when there is none', async (t) => {
    const { run } = await setUp(t);
    t.expect(await run({}, { ACTIONS_RESULTS_URL: undefined })).toMatchObject({
      ...MISS,
      warnings: [],
      asked: ['GET'],
    });
  });
});

describe.concurrent('a miss, then a hit', () => {
  test('by sha256 asks the origin nothing, though the service never closes a connection', async (t) => {
    const { cache, origin, run } = await setUp(t);
    cache.server.keepAliveTimeout = 0;
    t.expect(await run(PINNED, { RUNNER_DEBUG: '1' })).toMatchObject({ ...MISS, warnings: [], asked: ['GET'] });
    t.expect(cache.entries.map(({ key }) => key)).toEqual([`safe-untar-1-sha256-${PINNED.sha256}`]);
    const mirror = { ...PINNED, archive: `${origin.url}/mirror.tgz` };
    t.expect(await run(mirror, { RUNNER_DEBUG: '1' })).toMatchObject({ ...HIT, asked: [] });
  });

  test('by ETag ends when the file or the address changes', async (t) => {
    const { cache, file, origin, run } = await setUp(t);
    t.expect(await run()).toMatchObject({ ...MISS, asked: ['HEAD', 'GET'] });
    t.expect(await run()).toMatchObject({ ...HIT, asked: ['HEAD'] });
    t.expect(await run({ archive: `${origin.url}/a.tgz?version=2` })).toMatchObject(MISS);
    Object.assign(file, { body: OTHER, headers: { etag: '"2"' } });
    t.expect(await run()).toMatchObject({ hit: 'false', files: ['other'] });
    t.expect(cache.entries.map(({ key }) => key)).toEqual(
      Array(3).fill(t.expect.stringMatching(/^safe-untar-1-url-[0-9a-f]{64}$/)),
    );
  });

  test('by Last-Modified works where HEAD is refused, and on a runner without tar', async (t) => {
    const { file, run } = await setUp(t, { 'last-modified': 'Mon, 01 Jan 2024 00:00:00 GMT' });
    file.allowsHead = false;
    t.expect(await run({}, { PATH: '' })).toMatchObject(MISS);
    t.expect(await run({}, { PATH: '' })).toMatchObject({ ...HIT, asked: ['HEAD', 'bytes=0-0'] });
  });

  test('puts the restored archive through every check again', async (t) => {
    const { run } = await setUp(t);
    await run(PINNED);
    const result = await run({ ...PINNED, 'top-directory': 'elsewhere' });
    t.expect(result).toMatchObject({ code: 1, hit: 'true', codes: ['tarbomb'], files: [] });
  });
});

describe.concurrent('runners with and without zstd', () => {
  test('share one entry', async (t) => {
    const { cache, run } = await setUp(t);
    t.expect(await run(PINNED, { PATH: '' })).toMatchObject(MISS);
    t.expect(await run(PINNED)).toMatchObject(HIT);
    t.expect(cache.entries.map(({ version }) => version)).toEqual([RELEASED_VERSIONS.zstd]);
  });

  test.for(Object.keys(RELEASED_VERSIONS))('both hit what release 1.0 saved on a runner with %s', async (tool, t) => {
    const { cache, run } = await setUp(t);
    cache.add({ key: `safe-untar-1-sha256-${PINNED.sha256}`, version: RELEASED_VERSIONS[tool], blob: sealed(BUILD) });
    t.expect(await run(PINNED)).toMatchObject({ ...HIT, asked: [] });
    t.expect(await run(PINNED, { PATH: '' })).toMatchObject({ ...HIT, asked: [] });
  });
});

describe.concurrent('a cache that refuses', () => {
  const answering = (method, body, status) => (request, response) => {
    if (request.url.endsWith(method)) reply(response, body, status);
    return request.url.endsWith(method);
  };
  const creating = (body, status) => answering('CreateCacheEntry', body, status);
  const READ_ONLY = /Did not cache .*read-only/;

  test.for([
    ['by its mode', () => false, { ACTIONS_CACHE_MODE: 'read' }, READ_ONLY],
    ['in its answer', creating({ ok: false, message: 'cache write denied: no scope' }), {}, READ_ONLY],
    ['with 403', creating({ code: 'permission_denied', msg: 'no scope' }, 403), {}, READ_ONLY],
    ['a key that is taken', creating({ code: 'already_exists', msg: 'taken' }, 409), {}, /another job/],
    ['to be read', () => false, { ACTIONS_CACHE_MODE: 'write-only' }, /may not read the cache.*Cached/s],
  ])('%s is no fault, and the log says why', async ([, intercept, env, message], t) => {
    const { cache, run } = await setUp(t);
    cache.intercept = intercept;
    t.expect(await run(PINNED, env)).toMatchObject({ ...MISS, warnings: [], log: t.expect.stringMatching(message) });
  });

  test('for another reason does not blame another job', async (t) => {
    const { cache, run } = await setUp(t);
    cache.intercept = creating({ code: 'invalid_argument', msg: 'over the budget' }, 400);
    t.expect(await run(PINNED)).toMatchObject({ ...MISS, warnings: [t.expect.stringContaining('over the budget')] });
  });
});

test.concurrent('a miss unpacks while it downloads', async (t) => {
  const body = await tgz({ 'first.txt': 'first', 'noise.bin': noise(2_000_000) });
  const [cache, begun] = [await serveCache(t), Promise.withResolvers()];
  const origin = await serve(t, async (_, response) => {
    response.write(body.subarray(0, 1_500_000));
    await begun.promise;
    response.end(body.subarray(1_500_000));
  });
  const job = newJob(t, {}, cache.env);
  const step = job.start({ archive: `${origin.url}/a.tgz`, sha256: sha256(body), cache: true });
  await t.expect.poll(() => job.list().join(), { timeout: 100_000 }).toContain('first.txt');
  begun.resolve();
  t.expect([(await step.result).code, cache.entries[0].blob.equals(sealed(body))]).toEqual([0, true]);
});

describe.concurrent('nothing is saved', () => {
  test.for([
    ['of a refused archive', { 'top-directory': 'elsewhere' }, 'tarbomb'],
    ['under a digest that does not match', { sha256: sha256(OTHER) }, 'digest-mismatch'],
    ['by a dry run', { 'dry-run': true }, 'checked'],
  ])('%s', async ([, inputs, outcome], t) => {
    const { cache, run } = await setUp(t);
    t.expect([(await run(inputs)).codes, cache.entries]).toEqual([[outcome], []]);
  });

  test('without a validator, and the log says what would help', async (t) => {
    const { cache, run } = await setUp(t, {});
    t.expect(await run()).toMatchObject({ ...MISS, log: t.expect.stringContaining('Give sha256') });
    t.expect(cache.requests).toEqual([]);
  });

  test('of an archive that is read by its index, which gets the authorization too', async (t) => {
    const writer = newJob(t, { 'a.tgz': BUILD });
    await writer.run({ archive: 'a.tgz', 'write-index': '~/a.index', 'dry-run': true });
    const files = { '/a.tgz': BUILD, '/a.index': readFileSync(join(writer.home, 'a.index')) };
    const site = await serve(t, (request, response) => {
      if (request.headers.authorization !== 'Bearer s3cret') response.writeHead(401).end();
      else sendFile(request, response, files[request.url.split('?')[0]], { headers: { etag: '"1"' } });
    });
    const { cache, run } = await setUp(t);
    const inputs = { archive: `${site.url}/a.tgz`, index: `${site.url}/a.index?key=s3cret`, include: '*.md' };
    const result = await run({ ...inputs, authorization: 'Bearer s3cret' });
    t.expect([result.errors, result.warnings, result.files, cache.requests]).toEqual([[], [], ['app/README.md'], []]);
  });

  test('of a file that was replaced after its key was made', async (t) => {
    const { cache, file, run } = await setUp(t);
    file.afterRequest = () => Object.assign(file, { body: OTHER, headers: { etag: '"2"' } });
    t.expect([(await run()).files, cache.entries]).toEqual([['other'], []]);
  });
});

describe.concurrent('an entry is not used', () => {
  test('if its key only begins like ours', async (t) => {
    const { cache, run } = await setUp(t);
    await run();
    Object.assign(cache.entries[0], { key: `${cache.entries[0].key}-more`, blob: sealed(OTHER) });
    t.expect(await run()).toMatchObject({ ...MISS, warnings: [] });
    t.expect(cache.entries).toHaveLength(2);
  });

  test.for([
    ['has a wrong byte', {}, (blob) => blob.with(40, blob[40] ^ 1)],
    ['is cut short', {}, (blob) => blob.subarray(0, 10)],
    ['is whole, but not the pinned archive', PINNED, () => sealed(OTHER)],
  ])('if it %s', async ([, inputs, damage], t) => {
    const { cache, run } = await setUp(t);
    await run(inputs);
    cache.entries[0].blob = Buffer.from(damage(cache.entries[0].blob));
    t.expect(await run(inputs)).toMatchObject({ ...MISS, warnings: [t.expect.stringContaining('damaged')] });
  });

  test("and never reaches the system's tar, which would obey its absolute names", async (t) => {
    const { cache, run } = await setUp(t);
    await run(PINNED);
    const outside = join(newJob(t).home, 'planted');
    for (const blob of [await tgz({ [outside]: 'x' }), zstdCompressSync(await tarball({ [outside]: 'x' }))]) {
      cache.entries[0].blob = blob;
      t.expect(await run(PINNED)).toMatchObject({ ...MISS, warnings: [t.expect.stringContaining('damaged')] });
    }
    t.expect(existsSync(outside)).toBe(false);
  });
});
