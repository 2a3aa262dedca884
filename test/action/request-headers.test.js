// On all three fronts. The runner's stand-in checks every step's log, outputs and summary for the word s3cret.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, test } from 'vitest';
import { extract, readEntries } from '../../dist/index.js';
import { command } from '../support/command.js';
import { BUILD, BUILD_FILES, sha256 } from './support/archives.js';
import { sendFile, serve } from './support/http.js';
import { newJob } from './support/runner.js';
import { serveCache } from './support/services.js';

const LINES = '\uFEFF JOB-TOKEN:s3cret-job \r\n\r\nCookie: a=s3cret-1\r\ncookie: b=s3cret-2\r\nX-Version: 2';
const SENT = { 'job-token': 's3cret-job', cookie: 'a=s3cret-1; b=s3cret-2', 'x-version': '2' };

/** `own` demands the token, and `other` is another origin with the same files. */
async function setUp(t) {
  const files = { '/a.tgz': BUILD, '/SUMS': Buffer.from(sha256(BUILD)) };
  const send = (request, response) => sendFile(request, response, files[request.url], { headers: { etag: '"x"' } });
  const other = await serve(t, send);
  const own = await serve(t, (request, response) => {
    if (request.headers['job-token'] !== SENT['job-token'])
      response.writeHead(401).end(JSON.stringify(request.headers));
    else if (request.url === '/moved.tgz') response.writeHead(302, { location: `${other.url}/a.tgz` }).end();
    else send(request, response);
  });
  const job = newJob(t, { '../a.tgz': BUILD });
  await extract({ source: job.path('../a.tgz'), dryRun: true, writeIndex: job.path('../index') });
  files['/index'] = readFileSync(job.path('../index'));
  return { own, other, job };
}

/** Each resolves to whether it passed, and all that it showed. */
const FRONTS = {
  async action(job, archive, lines, options) {
    const { code, log, outputs } = await job.run(
      { archive, 'request-headers': lines, ...options },
      { RUNNER_DEBUG: '1' },
    );
    return { ok: code === 0, shown: log + JSON.stringify(outputs) };
  },
  async command(job, archive, lines, options = {}) {
    const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
    const env = { UNTAR_REQUEST_HEADERS: lines };
    const { status, stdout, stderr } = await command([archive, '--json', ...flags], { cwd: job.workspace, env });
    return { ok: status === 0, shown: stdout + stderr };
  },
  async library(job, source, requestHeaders, options) {
    const result = await extract({ source, destination: job.workspace, requestHeaders, ...options }).catch((e) => e);
    return { ok: result.ok === true, shown: inspect(result, { depth: null }) };
  },
};

describe.concurrent.for(Object.entries(FRONTS))('request headers of the %s', ([, run]) => {
  test("go to the archive's origin, for its index and its list too", async (t) => {
    const { own, job } = await setUp(t);
    const { ok, shown } = await run(job, `${own.url}/a.tgz`, LINES, {
      checksum: `${own.url}/SUMS`,
      index: `${own.url}/index`,
    });
    t.expect([ok, job.list(), shown.includes('s3cret')]).toEqual([true, BUILD_FILES, false]);
    for (const { headers } of own.requests) t.expect(headers).toMatchObject(SENT);
  });

  test('never reach another origin', async (t) => {
    const { own, other, job } = await setUp(t);
    const { ok } = await run(job, `${own.url}/moved.tgz`, LINES, {
      checksum: `${other.url}/SUMS`,
      index: `${other.url}/index`,
    });
    t.expect([ok, new Set(other.requests.map(({ url }) => url)).size]).toEqual([true, 3]);
    t.expect(JSON.stringify(other.requests)).not.toMatch(/s3cret|x-version/);
  });

  test.for([
    ['JOB-TOKEN: s3cret-stale', /401/],
    ['s3cret-alone', /line 1 is not of the form/],
    ['Bearer s3cret: x', /Name: value/],
    ['JOB-TOKEN: s3cret-é', /ASCII/],
    ['Range: bytes=s3cret', /sets .*range.* itself/],
  ])('stay out of the failure that %s causes', async ([lines, message], t) => {
    const { own, job } = await setUp(t);
    const { ok, shown } = await run(job, `${own.url}/a.tgz`, lines);
    t.expect([ok, shown]).toEqual([false, t.expect.stringMatching(message)]);
    t.expect(shown).not.toContain('s3cret');
  });
});

test('the Action masks them, keeps them out of the cache, and warns of an empty one', async (t) => {
  const [{ own, job }, cache] = [await setUp(t), await serveCache(t)];
  const inputs = { archive: `${own.url}/a.tgz`, 'request-headers': `${LINES}\nX-Key:`, cache: true };
  const { code, masks, warnings } = await job.run(inputs, cache.env);
  t.expect([code, masks]).toEqual([0, ['s3cret-job', 'a=s3cret-1', 'b=s3cret-2']]);
  t.expect(warnings).toEqual([t.expect.stringContaining('no value for "x-key"')]);
  t.expect(cache.entries.map(({ key }) => key)).toEqual([t.expect.stringMatching(/^safe-untar-1-url-[0-9a-f]{64}$/)]);
});

test('one that is given to headers is not shown either', async (t) => {
  const { errors } = await newJob(t).run({ archive: 'a.tgz', headers: 'JOB-TOKEN: s3cret' });
  t.expect(errors).toEqual([t.expect.stringContaining('belong in request-headers')]);
});

test('the library takes an object or a Headers, in readEntries too', async (t) => {
  const { own, job } = await setUp(t);
  await extract({ source: `${own.url}/a.tgz`, destination: join(job.workspace, 'out'), requestHeaders: SENT });
  const entries = await Array.fromAsync(readEntries(`${own.url}/a.tgz`, { requestHeaders: new Headers(SENT) }));
  t.expect([job.list('out'), entries.length]).toEqual([BUILD_FILES, 4]);
});
