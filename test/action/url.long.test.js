import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { noise } from '../support/random.js';
import { tgz } from '../support/tarball.js';
import { has } from '../support/tools.js';
import { BUILD, BUILD_FILES, sha256 } from './support/archives.js';
import { makeCertificate, sendFile, serve, serveProxy } from './support/http.js';
import { newJob } from './support/runner.js';
import { GITHUB_TOKEN } from './support/services.js';

const LARGE = await tgz({ 'first.txt': 'first', 'noise.bin': noise(2_000_000) });

test.concurrent('a download is redirected, retried and resumed, and keeps its secrets', async (t) => {
  const store = await serve(t, (request, response, number) => {
    if (number === 1) response.writeHead(503).end();
    else sendFile(request, response, LARGE, { headers: { etag: '"1"' }, cutAt: 1_200_000 });
  });
  const site = await serve(t, (_, response) => response.writeHead(302, { location: `${store.url}/?sig=s3cret` }).end());
  const job = newJob(t);
  const archive = `${site.url.replace('//', '//me:s3cret@')}/tool.tgz?key=s3cret`;
  const inputs = { archive, authorization: 'Bearer s3cret', sha256: sha256(LARGE), destination: '{name}' };
  const { code, masks, report } = await job.run(inputs, { RUNNER_DEBUG: '1' });
  t.expect([code, job.list()]).toEqual([0, ['tool/first.txt', 'tool/noise.bin']]);
  t.expect([report.archives[0].source, masks]).toEqual([`${site.url}/tool.tgz`, ['Bearer s3cret', 's3cret']]);
  t.expect(site.requests[0].headers.authorization).toBe('Bearer s3cret');
  t.expect(JSON.stringify(store.requests)).not.toContain('authorization');
  t.expect(store.requests.at(-1).headers.range).toMatch(/^bytes=[1-9]/);
});

test.concurrent('the log gives the digest of a download that was not pinned', async (t) => {
  const site = await serve(t, (_, response) => response.end(BUILD));
  const logOf = async (digest) => (await newJob(t).run({ archive: `${site.url}/a.tgz`, sha256: digest })).log;
  t.expect(await logOf('')).toContain(`not pinned: sha256 ${sha256(BUILD)}`);
  t.expect(await logOf(sha256(BUILD))).not.toContain('not pinned');
});

test.concurrent('a Retry-After that is too long is named, and not waited for', async (t) => {
  const site = await serve(t, (_, response) => response.writeHead(429, { 'retry-after': '120' }).end());
  const { errors } = await newJob(t).run({ archive: `${site.url}/a.tgz` });
  t.expect([errors, site.requests.length]).toEqual([[t.expect.stringMatching(/429.*120 s.*60 s/)], 1]);
});

test.concurrent('a failure names the status, and github-token is not tried', async (t) => {
  const site = await serve(t, (_, response) => response.writeHead(401).end());
  const { code, errors } = await newJob(t).run({ archive: `${site.url}/a.tgz?key=s3cret` });
  t.expect([code, errors]).toEqual([1, [t.expect.stringMatching(/a\.tgz.*401/)]]);
  t.expect(JSON.stringify(site.requests)).not.toContain(GITHUB_TOKEN);
});

test.concurrent('an empty secret after Bearer is named, and the word is not masked', async (t) => {
  const site = await serve(t, (_, response) => response.end(BUILD));
  const { code, warnings, masks } = await newJob(t).run({ archive: `${site.url}/a.tgz`, authorization: 'Bearer ' });
  t.expect([code, warnings, masks]).toEqual([0, [t.expect.stringContaining('secret is empty')], []]);
});

test.concurrent.for([' ', ',', '", "'])('two URLs joined by %j are refused, unsent and unshown', async (joint, t) => {
  const site = await serve(t, (_, response) => response.end(BUILD));
  const archive = `${site.url}/a.tgz${joint}${site.url.replace('//', '//me:s3cret@')}/b.tgz`;
  const { code, errors } = await newJob(t).run({ archive });
  t.expect([code, errors, site.requests]).toEqual([1, [t.expect.stringMatching(/a\.tgz.*several addresses/)], []]);
});

test.concurrent.skipIf(!has('openssl'))(
  'HTTPS goes through https_proxy, verified, and never down to HTTP',
  async (t) => {
    const job = newJob(t);
    const certificate = makeCertificate(job.home);
    const plain = await serve(t, (_, response) => response.end(BUILD));
    const answer = (request, response) =>
      request.url === '/down.tgz' ? response.writeHead(302, { location: plain.url }).end() : response.end(BUILD);
    const site = await serve(t, answer, certificate);
    const proxy = await serveProxy(t);
    const inputs = { archive: `${site.url}/a.tgz\n${site.url}/down.tgz`, authorization: 'Bearer s3cret' };

    const untrusted = await job.run(inputs, { https_proxy: proxy.url });
    t.expect([untrusted.errors[0], site.requests]).toEqual([t.expect.stringContaining('NODE_EXTRA_CA_CERTS'), []]);

    const { errors } = await job.run(inputs, { https_proxy: proxy.url, NODE_EXTRA_CA_CERTS: certificate.file });
    t.expect([job.list(), plain.requests]).toEqual([BUILD_FILES, []]);
    t.expect(errors).toEqual([t.expect.stringContaining('refused a redirect')]);
    t.expect(proxy.requests.map(({ method }) => method)).toEqual(Array(4).fill('CONNECT'));
    t.expect(JSON.stringify(proxy.requests)).not.toContain('s3cret');
  },
);

test.concurrent('long work shows its progress', async (t) => {
  const site = await serve(t, async (_, response) => {
    response.writeHead(200, { 'content-length': LARGE.length });
    let sent = 0;
    for (; !step.printed() && sent < LARGE.length; sent += 5000) {
      response.write(LARGE.subarray(sent, sent + 5000));
      await sleep(100);
    }
    response.end(LARGE.subarray(sent));
  });
  const step = newJob(t).start({ archive: `${site.url}/a.tgz` });
  const { code, log } = await step.result;
  t.expect([code, log]).toEqual([0, t.expect.stringMatching(/^Unpacking .*a\.tgz: .* of 1\.9 MiB \(\d+%\)/)]);
});

test.concurrent.for(['SIGINT', 'SIGTERM', 'SIGBREAK'])('%s half way leaves nothing behind', async (signal, t) => {
  const site = await serve(t, (request, response) => sendFile(request, response, LARGE, { stallAt: 1_500_000 }));
  const job = newJob(t);
  // Only Windows has SIGBREAK, so another signal raises its event.
  const relay = `--import data:text/javascript,process.on('SIGUSR2',()=>process.emit('SIGBREAK'))`;
  const step = job.start({ archive: `${site.url}/a.tgz` }, { NODE_OPTIONS: relay });
  await t.expect.poll(() => job.list().join(), { timeout: 100_000 }).toContain('first.txt');
  step.child.kill(signal === 'SIGBREAK' ? 'SIGUSR2' : signal);
  const { code, codes } = await step.result;
  t.expect([code, codes, readdirSync(job.workspace)]).toEqual([1, ['aborted'], []]);
});
