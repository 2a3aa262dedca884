// Artifacts that are read where they lie, by ranges of their signed address.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, test } from 'vitest';
import { STOPPED_CLOCK } from '../support/clock.js';
import { noise } from '../support/random.js';
import { tarball, tgz } from '../support/tarball.js';
import { BUILD, sha256, zip } from './support/archives.js';
import { newJob } from './support/runner.js';
import { reply, serveArtifacts } from './support/services.js';

const NOISE = noise(8_400_000);
const LARGE = await tgz({ 'first.txt': 'first', 'noise.bin': NOISE });
const WRONG = `sha256:${sha256('other')}`;
const THERE = { 'run-id': 42, repository: 'octo/there' };

const around = (options) => zip({ 'a.txt': noise(200_000), 'build.tgz': LARGE, 'z.txt': noise(200_000) }, options);
const FORMS = {
  unzipped: LARGE,
  stored: await around({ compress: false }),
  deflated: await around(),
  zip64: await around({ forceZip64Format: true }),
};
const SEVERAL = await zip({ 'c.tgz': LARGE, 'a.tgz': LARGE, 'd.tar': await tarball({ d: '' }), 'b.tgz': LARGE });

async function setUp(t, artifact, { where = {}, ranges } = {}) {
  const service = await serveArtifacts(t, [{ name: 'build', ...artifact }], { elsewhere: 'run-id' in where, ranges });
  const job = newJob(t, {}, service.env);
  const start = (inputs) =>
    job.start({ artifact: 'build', destination: 'out', ...where, ...inputs }, { RUNNER_DEBUG: '1', ...STOPPED_CLOCK });
  const holdsNoise = (directory = 'out') => readFileSync(job.path(`${directory}/noise.bin`)).equals(NOISE);
  return { ...service, job, start, run: (inputs) => start(inputs).result, holdsNoise };
}

function bytesAsked({ requests }, { length }) {
  const ranges = requests.map(({ headers }) => /(\d+)-(\d*)/.exec(headers.range));
  return ranges.reduce((total, [, from, to]) => total + Math.min(Number(to || length) + 1, length) - from, 0);
}

describe.concurrent.for(Object.entries(FORMS))('an artifact that is %s', ([, body]) => {
  test('is fetched once, by ranges', async (t) => {
    const { run, blobs, holdsNoise } = await setUp(t, { body });
    const { code, log, outputs } = await run();
    t.expect([code, holdsNoise(), outputs.sha256]).toEqual([0, true, sha256(LARGE)]);
    t.expect(log).not.toContain('Saving artifact');
    t.expect(bytesAsked(blobs, body)).toBeLessThan(1.1 * body.length);
  });

  test('is unpacked as it arrives, and not saved', async (t) => {
    const { start, job } = await setUp(t, { body, stallAt: 900_000 });
    const step = start({ connections: 1 });
    await t.expect.poll(() => job.list().join(), { timeout: 100_000 }).toContain('first.txt');
    t.expect(job.list('../temp')).toEqual([]);
    step.child.kill('SIGINT');
    t.expect([(await step.result).codes, job.list()]).toEqual([['aborted'], []]);
  });

  test.for([
    ['its start', 4],
    ['its middle', 1_500_000],
    ['its last file', body.length - 1000],
    ['its end', body.length - 21],
  ])('is a digest-mismatch with a wrong byte at %s', async ([, at], t) => {
    const damaged = Buffer.from(body.with(at, body[at] ^ 1));
    const { run, job } = await setUp(t, { body: damaged, digest: `sha256:${sha256(body)}` });
    t.expect([(await run()).codes, readdirSync(job.workspace)]).toEqual([['digest-mismatch'], []]);
  });
});

describe.concurrent('the digest is checked before the commit', () => {
  const padded = async () => {
    const body = await zip({ 'a.tgz': LARGE, 'z.txt': noise(200_000) });
    const at = body.indexOf('PK\x01\x02', body.length - 400) + 20;
    body.writeUInt32LE(body.readUInt32LE(at) + 150_000, at);
    return body;
  };

  test.for([
    ['for each of several tarballs', () => SEVERAL, 4],
    ['though the tarball ends before the artifact', () => Buffer.concat([BUILD, NOISE]), 1],
    ['though the deflated data ends before the member', padded, 1],
  ])('%s', async ([, bodyOf, count], t) => {
    const { run, job } = await setUp(t, { body: await bodyOf(), digest: WRONG });
    t.expect([(await run()).codes, job.list()]).toEqual([Array(count).fill('digest-mismatch'), []]);
  });

  test.for([1, 3])('though the first tarball is refused, %i at once', async (concurrency, t) => {
    const body = await zip({ 'a.tgz': await tgz({ '../escape': '', more: NOISE }), 'b.tgz': BUILD });
    const codesOf = async (digest) => (await (await setUp(t, { body, digest })).run({ concurrency })).codes;
    t.expect(await codesOf(WRONG)).toEqual(['unsafe-path', 'digest-mismatch']);
    t.expect(await codesOf(`sha256:${sha256(body)}`)).toEqual(['unsafe-path', 'extracted']);
  });
});

describe.concurrent('reading in place', () => {
  test.for([`sha256:${sha256(SEVERAL)}`, undefined])('yields several tarballs (digest: %s)', async (digest, t) => {
    const { run, job, holdsNoise, blobs } = await setUp(t, { body: SEVERAL, digest });
    const { code } = await run({ destination: '{name}' });
    t.expect([code, ['a', 'b', 'c'].every(holdsNoise), job.list('d')]).toEqual([0, true, ['d']]);
    t.expect(bytesAsked(blobs, SEVERAL)).toBeLessThan((digest ? 2 : 1.1) * SEVERAL.length);
  });

  test('costs a small artifact one request', async (t) => {
    const { run, blobs } = await setUp(t, { body: await zip({ 'a.tgz': BUILD, 'b.tgz': BUILD }) });
    t.expect([(await run()).code, blobs.requests.length]).toEqual([0, 1]);
  });

  test('costs artifacts of up to 8 MiB one request each, more of them than wait in memory too', async (t) => {
    const body = await tarball({ 'noise.bin': NOISE.subarray(0, 8_000_000) });
    const { env, blobs } = await serveArtifacts(
      t,
      [...'abcdefghi'].map((name) => ({ name, body })),
    );
    const { code, outputs } = await newJob(t, {}, { ...env, ...STOPPED_CLOCK }).run({
      artifact: '*',
      destination: '{artifact}',
      'dry-run': true,
    });
    t.expect([code, outputs.files, blobs.requests.length]).toEqual([0, '9', 9]);
  });

  test('reads a long directory in few requests', async (t) => {
    const files = Object.fromEntries(Array.from({ length: 1200 }, (_, index) => [`${'x'.repeat(200)}${index}`, '']));
    const { run, blobs } = await setUp(t, { body: await zip({ ...files, 'a.tgz': BUILD }, { compress: false }) });
    t.expect((await run()).code).toBe(0);
    t.expect(blobs.requests.length).toBeLessThan(10);
  });

  test.for([{}, THERE])('outlives its signed address (%o)', async (where, t) => {
    const { run, blobs, holdsNoise } = await setUp(t, { body: FORMS.stored }, { where });
    blobs.intercept = ({ url }, response) =>
      blobs.requests.length > 2 && url.endsWith('-1') && response.writeHead(403).end();
    const { code, log } = await run();
    t.expect([code, holdsNoise(), log.includes('Saving artifact')]).toEqual([0, true, false]);
    t.expect(blobs.requests.at(-1).url).not.toMatch(/-1$/);
  });

  test('takes an expired artifact for one that is not found', async (t) => {
    const { run, api } = await setUp(t, { body: BUILD }, { where: THERE });
    api.intercept = ({ url }, response) => url.endsWith('/zip') && response.writeHead(410).end('{}');
    const { code, log, outputs } = await run({ 'if-not-found': 'warn' });
    t.expect([code, outputs.found, log]).toEqual([0, 'false', t.expect.stringContaining('has expired')]);
  });

  test('does not take an artifact that vanishes part way for one that was not found', async (t) => {
    const { run, api, blobs } = await setUp(t, { body: LARGE });
    blobs.intercept = (_, response) => blobs.requests.length > 2 && response.writeHead(404).end();
    api.intercept = (_, response) => blobs.requests.length > 2 && response.writeHead(404).end('{}');
    const { codes, outputs } = await run({ 'if-not-found': 'ignore' });
    t.expect([codes, outputs.found]).toEqual([['source-failed'], 'true']);
  });
});

describe.concurrent("the toolkit's download takes over", () => {
  test.for(['unzipped', 'deflated'])('from a store without ranges (%s)', async (form, t) => {
    const { run, holdsNoise } = await setUp(t, { body: FORMS[form] }, { ranges: false });
    t.expect([(await run()).log, holdsNoise()]).toEqual([t.expect.stringContaining('serves no ranges'), true]);
  });

  test('when ranges stop working part way', async (t) => {
    const { run, blobs, holdsNoise } = await setUp(t, { body: FORMS.stored });
    blobs.intercept = ({ headers }, response) => /=[4-7]\d{6}-/.test(headers.range) && response.writeHead(501).end();
    t.expect([(await run()).log, holdsNoise()]).toEqual([t.expect.stringMatching(/Saving artifact.*501/), true]);
  });

  test('and checks the digest too', async (t) => {
    const { run, job } = await setUp(t, { body: BUILD, digest: WRONG }, { ranges: false });
    t.expect([(await run()).codes, job.list()]).toEqual([['digest-mismatch'], []]);
  });

  test.for([{}, THERE])('if the address is refused, and asks just as we did (%o)', async (where, t) => {
    const { run, api, holdsNoise } = await setUp(t, { body: FORMS.stored }, { where });
    const asked = [];
    api.intercept = (request, response) => {
      if (!/GetSignedArtifactURL|zip$/.test(request.url)) return false;
      const { method, url, headers } = request;
      const call = { method, url, authorization: headers.authorization, body: '' };
      request.on('data', (chunk) => (call.body += chunk));
      if (asked.push(call) > 1) return false;
      request.on('end', () => reply(response, {}, 400));
      return true;
    };
    t.expect([(await run()).log, holdsNoise()]).toEqual([t.expect.stringMatching(/Saving artifact.*400/), true]);
    t.expect(asked).toEqual([asked[1], asked[0]]);
  });
});
