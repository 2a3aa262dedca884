import { chmodSync, linkSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { INPUT_DEFAULTS } from '../../src/action/pack/inputs.ts';
import { namesIn } from '../pack/support.js';
import { contents, plant, snapshot } from '../support/trees.js';
import { serveUploads } from './pack-service.js';
import { newJob, ROOT } from './support/runner.js';
import { reply } from './support/services.js';

/** A workflow run. Each call of `pack` or `unpack` is a job of its own. */
async function newRun(t) {
  const service = await serveUploads(t);
  const pack = (files, inputs, env) =>
    newJob(t, files, service.env).run({ path: 'dist', artifact: 'build', ...inputs }, env, 'pack');
  async function unpack() {
    const job = newJob(t, {}, service.env);
    expect(await job.run({ artifact: 'build' })).toMatchObject({ code: 0 });
    return contents(job.workspace);
  }
  return { service, pack, unpack };
}

test.for(['gzip', 'zstd', 'none'])('a hand-over with compression %s loses nothing', async (compression, t) => {
  const { env, artifacts } = await serveUploads(t);
  const [build, deploy] = [newJob(t, {}, env), newJob(t, {}, env)];
  plant(build.workspace, { 'dist/run': '#!', 'dist/.hidden': 'h', 'dist/empty': '/', 'dist/żółć': '-> run' });
  chmodSync(build.path('dist/run'), 0o755);
  linkSync(build.path('dist/run'), build.path('dist/twin'));

  const packed = await build.run({ path: 'dist', artifact: 'build', compression }, { SOURCE_DATE_EPOCH: '0' }, 'pack');
  expect(packed).toMatchObject({
    code: 0,
    warnings: [],
    outputs: { 'artifact-id': `${artifacts[0]?.id}`, files: '2', bytes: '3' },
  });
  const { 'artifact-id': _, ...outputs } = packed.outputs;
  expect(await deploy.run({ artifact: 'build', sha256: outputs.sha256 })).toMatchObject({ code: 0, outputs });
  const withoutTimes = (job) => JSON.stringify(snapshot(job.workspace)).replace(/ \d+ is /g, ' is ');
  expect(withoutTimes(deploy)).toBe(withoutTimes(build));
});

test("after a re-run the new attempt's build is unpacked", async (t) => {
  const { service, pack, unpack } = await newRun(t);
  await pack({ 'dist/a': 'first' });
  service.attempt++;
  await pack({ 'dist/a': 'second' });
  expect(await unpack()).toEqual({ 'dist/a': 'second' });

  const again = await pack({ 'dist/a': 'third' });
  expect(again).toMatchObject({ code: 1, errors: [expect.stringContaining('set overwrite')] });
  expect(await pack({}, { overwrite: true })).toMatchObject({ code: 1, errors: [expect.stringContaining('"dist"')] });
  expect(service.artifacts).toHaveLength(2);

  expect(await pack({ 'dist/a': 'fourth' }, { overwrite: true })).toMatchObject({ code: 0 });
  expect(service.artifacts).toHaveLength(1);
  expect(await unpack()).toEqual({ 'dist/a': 'fourth' });
});

test('the inputs select, and a link that unpacking would refuse gets a warning', async (t) => {
  const { env, artifacts } = await serveUploads(t);
  const job = newJob(t, { 'app/a.js': '', 'app/a.map': '', 'app/lib/top': '', 'app/top': '', other: '' }, env);
  plant(job.workspace, { 'app/##[link]': '-> /etc' });
  const inputs = {
    path: `${job.path('app/lib')}\r\n*\r\n!top\r\n`,
    exclude: '*.map',
    'working-directory': 'app',
    artifact: 'build (linux, 24)',
    'retention-days': 3,
    overwrite: true,
  };
  expect(await job.run(inputs, {}, 'pack')).toMatchObject({
    code: 0,
    warnings: [expect.stringContaining('unsafe-links')],
  });
  const [{ name, body, expiresAt }] = artifacts;
  expect(await namesIn(body)).toEqual(['##[link]', 'a.js', 'lib/', 'lib/top']);
  expect([name, Math.round((new Date(expiresAt) - Date.now()) / 86_400_000)]).toEqual([inputs.artifact, 3]);
});

test("the step's own temporary directory is not packed", async (t) => {
  const { service, pack } = await newRun(t);
  await pack({ 'dist/a': '' }, {}, { RUNNER_TEMP: 'dist' });
  expect(await namesIn(service.artifacts[0].body)).toEqual(['dist/', 'dist/a']);
});

test('a refused upload fails the step, with no outputs', async (t) => {
  const { service, pack } = await newRun(t);
  service.intercept = (request, response) => request.method === 'PUT' && !reply(response, {}, 403);
  const { code, errors, outputs } = await pack({ 'dist/a': '' });
  expect([code, errors, outputs]).toEqual([1, [expect.stringContaining('cannot upload the artifact "build"')], {}]);
});

test.for([
  [{ path: '' }, 'give path'],
  [{ artifact: '' }, 'give artifact'],
  [{ artifact: '', name: 'build' }, 'Did you mean artifact?'],
  [{ artifact: '../build' }, 'invalid artifact'],
  [{ compression: 'zip' }, 'invalid compression'],
  [{ 'retention-days': 'a week' }, 'invalid retention-days'],
])('%j is refused', async ([inputs, message], t) => {
  const { pack } = await newRun(t);
  expect(await pack({ 'dist/a': '' }, inputs)).toMatchObject({ code: 1, errors: [expect.stringContaining(message)] });
});

test('pack/action.yml and the page list the inputs that are read', () => {
  const { inputs, outputs } = parse(readFileSync(join(ROOT, 'pack/action.yml'), 'utf8'));
  const defaults = Object.entries(inputs).map(([name, input]) => [name, input.default ?? '']);
  expect(Object.fromEntries(defaults)).toEqual(INPUT_DEFAULTS);
  const section = readFileSync(join(ROOT, 'docs/packing.md'), 'utf8').split('## The Action')[1].split('\n## ')[0];
  expect(section.match(/(?<=^\| `)[\w-]+/gm)).toEqual(Object.keys({ ...inputs, ...outputs }));
});

test('an exclusion may be spelled as a path is, and comments are skipped', async (t) => {
  const { env, artifacts } = await serveUploads(t);
  const files = ['app/dist/.env', 'app/dist/#a', 'other/a', 'other/b', 'other/c', 'other/d'];
  const job = newJob(t, Object.fromEntries(files.map((path) => [path, ''])), env);
  const inputs = {
    path: `# the build\ndist\n../other\n!../other/a\n!${job.path('other/b')}`,
    exclude: `#a\n../other/c\n${job.path('app/dist/.env')}`,
    'working-directory': 'app',
    artifact: 'build',
  };
  expect(await job.run(inputs, {}, 'pack')).toMatchObject({ code: 0 });
  expect(await namesIn(artifacts[0].body)).toEqual(['dist/', 'dist/#a', 'other/', 'other/d']);
});
