import { readdirSync, readlinkSync, statSync } from 'node:fs';
import { describe, test } from 'vitest';
import { tarball, tgz } from '../support/tarball.js';
import { BUILD, BUILD_FILES, sha256, zip } from './support/archives.js';
import { serve } from './support/http.js';
import { newJob } from './support/runner.js';
import { GITHUB_TOKEN, serveArtifacts } from './support/services.js';

const ZIPPED = { name: 'build', body: await zip({ 'dist/build.tgz': BUILD, 'notes.txt': 'notes' }) };
const UNZIPPED = { name: 'build.tgz', body: BUILD };
const THERE = { 'run-id': 42, repository: 'octo/there' };

const FAST_CLOCK = { NODE_OPTIONS: `--import ${new URL('support/fast-clock.cjs', import.meta.url)}` };

const holding = async (name, file = name) => ({ name, body: await zip({ 'a.tar': await tarball({ [file]: '' }) }) });

async function run(t, artifacts, inputs, env) {
  const service = await serveArtifacts(t, artifacts, { elsewhere: 'run-id' in inputs });
  const job = newJob(t, {}, service.env);
  return { ...(await job.run(inputs, { RUNNER_DEBUG: '1', ...env })), job, service };
}

describe.concurrent('an artifact', () => {
  test.for([
    ['of this run, zipped', ZIPPED, {}],
    ['of this run, unzipped', UNZIPPED, {}],
    ['of another run, zipped', ZIPPED, THERE],
    ['of another run, unzipped', UNZIPPED, THERE],
  ])('%s, keeps its modes and links', async ([, artifact, where], t) => {
    const inputs = { artifact: artifact.name, destination: '{name}', ...where };
    const { errors, job, outputs, service } = await run(t, [artifact], inputs);
    t.expect([errors, readdirSync(job.workspace), job.list('build')]).toEqual([[], ['build'], BUILD_FILES]);
    t.expect(statSync(job.path('build/app/bin/run')).mode & 0o100).toBe(0o100);
    t.expect([readlinkSync(job.path('build/app/run')), outputs.sha256]).toEqual(['bin/run', sha256(BUILD)]);
    t.expect(JSON.stringify(service.blobs.requests)).not.toContain(GITHUB_TOKEN);
  });

  test('is found by glob or by a name that looks like one, the newest of a name, and once', async (t) => {
    const pairs = [
      ['os-linux', 'stale'],
      ['os-linux', 'linux'],
      ['os-mac', 'mac'],
      ['docs [ab]', 'docs'],
      ['docs a', 'unwanted'],
    ];
    const artifacts = await Promise.all(pairs.map((pair) => holding(...pair)));
    const { job, codes } = await run(t, artifacts, { artifact: 'os-*\r\n docs [ab]\nos-mac' });
    t.expect([job.list(), codes.length]).toEqual([['docs', 'linux', 'mac'], 3]);
  });

  test.for([{}, THERE])('of a re-run is the newest by time, whatever its id (%o)', async (where, t) => {
    const attempts = [
      { ...(await holding('build', 'second')), createdAt: '2026-01-01T10:30:00Z' },
      { ...(await holding('build', 'first')), createdAt: '2026-01-01T10:00:00Z' },
    ];
    t.expect((await run(t, attempts, { artifact: 'build', ...where })).job.list()).toEqual(['second']);
  });

  test.for([
    ['pkg-*\n!pkg-debug', ['pkg-a', 'pkg-debug-2']],
    ['!pkg-debug*\npkg-*', ['pkg-a']],
    ['!pkg-a\n!pkg-d*\n!absent', ['docs (en, 1)']],
    ['pkg-*\n!pkg-debug*\npkg-debug-2', ['pkg-a', 'pkg-debug-2']],
    ['docs (en, *)', ['docs (en, 1)']],
    ['pkg-a\n!pkg-*', []],
  ])('is selected by %j', async ([artifact, files], t) => {
    const artifacts = await Promise.all(
      ['pkg-a', 'pkg-debug', 'pkg-debug-2', 'docs (en, 1)'].map((name) => holding(name)),
    );
    const { code, job } = await run(t, artifacts, { artifact });
    t.expect([code, job.list()]).toEqual([files.length > 0 ? 0 : 1, files]);
  });

  test.for([{}, THERE])('on Enterprise Server is refused by name (%o)', async (where, t) => {
    const { errors } = await run(
      t,
      [ZIPPED],
      { artifact: 'build', ...where },
      { GITHUB_SERVER_URL: 'http://127.0.0.1' },
    );
    t.expect(errors).toEqual([t.expect.stringMatching(/Enterprise Server.*download-artifact@v3/)]);
    t.expect(errors[0]).not.toContain('actions: read');
  });

  test.for([{}, THERE])('that a proxy refuses blames the proxy (%o)', async (where, t) => {
    const proxy = await serve(t, (_, response) => response.writeHead(403).end());
    proxy.server.on('connect', (_, socket) => socket.on('error', () => {}).end('HTTP/1.1 403 Forbidden\r\n\r\n'));
    // The clients take no proxy for 127.0.0.1 itself.
    const behind = `http://api.localhost:${proxy.port}`;
    const env = { http_proxy: proxy.url, ACTIONS_RESULTS_URL: behind, GITHUB_API_URL: behind };
    const { errors } = await run(t, [ZIPPED], { artifact: 'build', ...where }, env);
    t.expect(errors).toEqual([t.expect.stringMatching(/cannot list the artifacts of [^:]*: the proxy answered 403/)]);
  });

  test('gets its own directory from {artifact}, which its name cannot steer', async (t) => {
    const names = ['os-linux', 'os-mac', 'os\\..\\..\\out', 's3://bucket'];
    const artifacts = [UNZIPPED, ...names.map((name) => ({ ...ZIPPED, name }))];
    const service = await serveArtifacts(t, artifacts);
    const aws = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key', AWS_EC2_METADATA_DISABLED: 'true' };
    const job = newJob(t, {}, { ...service.env, ...aws, AWS_ENDPOINT_URL: service.api.url });
    const { codes } = await job.run({ artifact: '**\nnone', destination: '{artifact}' });
    t.expect(codes).toEqual(['extracted', 'extracted', 'extracted', 'unsafe-path', 'unsafe-path', 'source-failed']);
    t.expect(readdirSync(job.workspace)).toEqual(['build.tgz', 'os-linux', 'os-mac']);
    t.expect(job.list('os-mac')).toEqual(BUILD_FILES);
  });

  test('is found beyond the first thousand of another run', async (t) => {
    const filler = Array.from({ length: 1120 }, (_, index) => ({ name: `log-${index}`, body: Buffer.from('x') }));
    const { job } = await run(t, [...filler, ZIPPED], { artifact: 'build', ...THERE });
    t.expect(job.list()).toEqual(BUILD_FILES);
  });

  test('that does not exist is answered with those that do', async (t) => {
    const { code, errors } = await run(t, [ZIPPED, { ...ZIPPED, name: 'site' }], { artifact: 'biuld' });
    t.expect([code, errors]).toEqual([1, [t.expect.stringMatching(/biuld.*"build", "site". Did you mean "build"/)]]);
  });

  test('of a run that the token cannot read names the permission', async (t) => {
    const { codes, errors } = await run(t, [ZIPPED], { artifact: 'build', ...THERE, 'github-token': 's3cret' });
    t.expect([codes, errors]).toEqual([['source-failed'], [t.expect.stringMatching(/actions: read.*Bad credentials/)]]);
  });

  test.for([{}, THERE])('with the wrong digest fails, and nothing is written (%o)', async (where, t) => {
    const artifact = { ...ZIPPED, digest: `sha256:${sha256('other')}` };
    const { code, codes, job } = await run(t, [artifact], { artifact: 'build', ...where });
    t.expect([code, codes, job.list()]).toEqual([1, ['digest-mismatch'], []]);
  });

  test('whose blob is gone names the status, and claims no progress', async (t) => {
    const { codes, errors, log } = await run(t, [{ ...ZIPPED, status: 404 }], { artifact: 'build' }, FAST_CLOCK);
    t.expect([codes, errors]).toEqual([['source-failed'], [t.expect.stringMatching(/404 Not Found \(tried 5 times/)]]);
    t.expect(log).not.toContain('Downloading artifact "build":');
  });

  test('whose download is cut carries on', async (t) => {
    const { errors, job, service } = await run(t, [{ ...ZIPPED, cutAt: 100 }], { artifact: 'build' }, FAST_CLOCK);
    t.expect([errors, job.list()]).toEqual([[], BUILD_FILES]);
    t.expect(service.blobs.requests.length).toBeGreaterThan(1);
  });

  test('cannot give commands through its names', async (t) => {
    const name = '##[add-path]x\n::notice::y';
    const artifacts = [
      { name: `a ${name}`, body: BUILD },
      { name: 'b', body: await zip({ [`${name}.tgz`]: BUILD }) },
    ];
    const { codes } = await run(t, artifacts, { artifact: '{a*,b}\nnone', destination: '{name}' });
    t.expect(codes).toEqual(['extracted', 'extracted', 'source-failed']);
  });

  test.for([true, false])('whose download is cancelled leaves nothing behind (ranges: %s)', async (ranges, t) => {
    const service = await serveArtifacts(t, [{ ...ZIPPED, stallAt: 100 }], { ranges });
    const job = newJob(t, {}, service.env);
    const step = job.start({ artifact: 'build' });
    const begun = () => (ranges ? service.blobs.requests : job.list('../temp'));
    await t.expect.poll(begun, { timeout: 100_000 }).toHaveLength(1);
    step.child.kill('SIGINT');
    t.expect(await step.result).toMatchObject({ code: 1, codes: ['aborted'] });
  });
});

describe.concurrent('the zip of an artifact', () => {
  const replaced = (bytes, from, to) => Buffer.from(bytes.toString('latin1').replaceAll(from, to), 'latin1');
  const declaring = (bytes, size) => {
    bytes.writeUInt32LE(size, bytes.lastIndexOf('PK\x01\x02') + 24);
    return bytes;
  };

  test('gives up each tarball, or its only file, and none of its names becomes a path', async (t) => {
    const several = await zip({ 'XX/XX/XX/a.tgz': BUILD, 'b.tar.gz': BUILD, 'XX/XX/XX/note': '', '._b.tar.gz': '' });
    const artifacts = [
      { name: 'several', body: replaced(several, 'XX/', '../') },
      { name: 'single', body: await zip({ payload: BUILD }) },
    ];
    const { code, job } = await run(t, artifacts, { artifact: '*', destination: '{name}' });
    t.expect([code, readdirSync(job.workspace)]).toEqual([0, ['a', 'b', 'payload']]);
    t.expect(readdirSync(job.directory)).toEqual(['home', 'output', 'path', 'summary', 'temp', 'work']);
  });

  test('is refused by name when it is not what it should be', async (t) => {
    const stored = await zip({ 'a.tar': await tarball({ file: 'content' }) }, { compress: false });
    const cases = [
      [await zip({ 'index.html': '', 'app.js': '' }), 'not-an-archive', /only "index.html", "app.js"/],
      [ZIPPED.body.subarray(0, -30), 'corrupt', /zip is damaged/],
      [replaced(stored, 'content', 'changed'), 'corrupt', /checksum/],
      [declaring(await zip({ 'a.tgz': BUILD }), 2 ** 31), 'limit-exceeded', /max-ratio/],
      [declaring(await zip({ 'a.tgz': BUILD }), 10), 'corrupt', /too many bytes/],
      [await zip({ '...tgz': BUILD }), 'unsafe-path', /\{name\}/],
      [await zip({ 'a.tgz': await tgz({ '../escape': '' }) }), 'unsafe-path', /escape/],
    ];
    const artifacts = cases.map(([body], index) => ({ name: `case-${index}`, body }));
    const { report, job } = await run(t, artifacts, { artifact: 'case-*', destination: 'out/{name}' });
    const expected = cases.map(([, code, message]) => ({ error: { code, message: t.expect.stringMatching(message) } }));
    t.expect(report.archives).toMatchObject(expected);
    t.expect(job.list()).toEqual([]);
  });
});
