import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { PROJECT, start } from '../support/command.js';
import { tgz } from '../support/tarball.js';
import { BUILD, BUILD_FILES, sha256 } from './support/archives.js';
import { sendFile, serve } from './support/http.js';
import { newJob } from './support/runner.js';
import { serveCache } from './support/services.js';

const SHA512 = createHash('sha512').update(BUILD).digest('hex');
const PARTS = { 'a.tgz.001': BUILD.subarray(0, 50), 'a.tgz.002': BUILD.subarray(50) };
const listOf = (files) =>
  Object.entries(files)
    .map(([name, bytes]) => `${sha256(bytes)}  ${name}\n`)
    .join('');

/** A site with an archive, its parts and their lists; a cache; and `run`, which is one job on a new runner. */
async function setUp(t) {
  const files = { 'a.tgz': BUILD, ...PARTS, WHOLE: listOf({ 'a.tgz': BUILD }), EACH: listOf(PARTS) };
  const site = await serve(t, (request, response) => {
    const body = files[request.url.slice(1)];
    if (body) sendFile(request, response, Buffer.from(body), { headers: { etag: `"${sha256(body)}"` } });
    else response.writeHead(404).end();
  });
  const cache = await serveCache(t);
  const urls = (...names) => names.map((name) => `${site.url}/${name}`).join('\n');
  const run = async (inputs) => {
    const job = newJob(t, {}, cache.env);
    site.requests.length = 0;
    const result = await job.run({ archive: urls('a.tgz'), cache: true, ...inputs });
    const fetched = site.requests.filter(({ method }) => method === 'GET').map(({ url }) => url.slice(1));
    return { ...result, hit: result.outputs['cache-hit'], files: job.list(), fetched };
  };
  return { files, cache, urls, run, keys: () => cache.entries.map(({ key }) => key) };
}

const MISS = { code: 0, hit: 'false', files: BUILD_FILES, warnings: [] };
const HIT = { ...MISS, hit: 'true' };

describe.concurrent('the cache', () => {
  test('finds an archive by its SHA-512, and takes no other archive for it', async (t) => {
    const { cache, keys, run } = await setUp(t);
    const first = await run({ checksum: SHA512 });
    t.expect([first.log.includes('not pinned'), keys()]).toEqual([false, [`safe-untar-1-sha512-${SHA512}`]]);
    t.expect(await run({ checksum: SHA512 })).toMatchObject({ ...HIT, fetched: [] });
    const other = await tgz({ other: '' });
    cache.entries[0].blob = Buffer.concat([other, Buffer.from(sha256(other))]);
    t.expect(await run({ checksum: SHA512 })).toMatchObject({
      ...MISS,
      warnings: [t.expect.stringContaining('damaged')],
    });
  });

  test('has one entry for sha256, for a list, and for the parts of that archive', async (t) => {
    const { urls, run } = await setUp(t);
    const parts = { archive: urls(...Object.keys(PARTS)), join: true };
    t.expect(await run({ ...parts, checksum: urls('WHOLE') })).toMatchObject(MISS);
    t.expect(await run({ sha256: sha256(BUILD) })).toMatchObject({ ...HIT, fetched: [] });
    t.expect(await run({ checksum: urls('WHOLE') })).toMatchObject({ ...HIT, fetched: ['WHOLE'] });
  });

  test.for([
    ['a list that names each', 'EACH'],
    ['no checksum', undefined],
  ])('keeps each part on its own with %s', async ([, list], t) => {
    const { keys, urls, run } = await setUp(t);
    const inputs = { archive: urls(...Object.keys(PARTS)), join: true, checksum: list ? urls(list) : '' };
    t.expect(await run(inputs)).toMatchObject(MISS);
    t.expect(await run(inputs)).toMatchObject({ ...HIT, fetched: list ? [list] : [] });
    t.expect(keys()).toHaveLength(2);
  });

  test('hits what release 1.1.0 saved for a URL', async (t) => {
    const { cache, urls, run } = await setUp(t);
    const { directory, workspace, temp } = newJob(t);
    const released = execFileSync('git', ['archive', 'ff914eb', 'dist', 'package.json'], {
      cwd: PROJECT,
      maxBuffer: 2 ** 27,
    });
    execFileSync('tar', ['-xf', '-'], { cwd: directory, input: released });
    writeFileSync(join(directory, 'output'), '');
    const runner = { RUNNER_TEMP: temp, GITHUB_WORKSPACE: workspace, GITHUB_OUTPUT: join(directory, 'output') };
    const env = { ...cache.env, ...runner, INPUT_ARCHIVE: urls('a.tgz'), INPUT_CACHE: 'true' };
    await start(process.execPath, [join(directory, 'dist/action.js')], { cwd: workspace, env });
    t.expect(await run({})).toMatchObject({ ...HIT, fetched: [] });
  });
});

describe.concurrent('if-not-found', () => {
  test.for([
    ['skips an archive that its list lacks too', ['b.tgz'], { checksum: 'WHOLE' }, 'skipped'],
    ['does not skip for a missing list', ['a.tgz'], { checksum: 'NONE' }, 'source-failed'],
    ['skips an archive with no part', ['b.tgz.001', 'b.tgz.002'], { join: true }, 'skipped'],
    ['does not skip for a first part', ['a.tgz.000', 'a.tgz.001'], { join: true }, 'source-failed'],
    ['does not skip for a last part', ['a.tgz.001', 'a.tgz.002', 'a.tgz.003'], { join: true }, 'source-failed'],
  ])('%s', async ([, names, { checksum, join = false }, outcome], t) => {
    const { urls, run } = await setUp(t);
    const inputs = { archive: urls(...names), join, checksum: checksum ? urls(checksum) : '', cache: false };
    t.expect(await run({ ...inputs, 'if-not-found': 'ignore' })).toMatchObject({ codes: [outcome], files: [] });
  });
});

test('a glob of parts is one archive, named for the whole, and its list may lie at home', async (t) => {
  const job = newJob(t, { ...PARTS, 'a.tgz.003': 'old', '../home/SUMS': listOf(PARTS) });
  const inputs = { archive: 'a.tgz.*\n!a.tgz.003', join: true, checksum: '~/SUMS', destination: '{name}' };
  const { errors, outputs, summary } = await job.run(inputs);
  t.expect([errors, job.list('a'), outputs.sha256]).toEqual([[], BUILD_FILES, sha256(BUILD)]);
  t.expect(summary).toContain('README.md');
});
