import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mayHoldSecrets } from '../../src/action/pack/secret-files.ts';
import { namesIn } from '../pack/support.js';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';
import { serveUploads } from './pack-service.js';
import { newJob } from './support/runner.js';

/** Runs the packing Action on empty files, or on files with content. */
async function pack(t, files, inputs) {
  const { env, artifacts } = await serveUploads(t);
  const tree = Array.isArray(files) ? Object.fromEntries(files.map((path) => [path, ''])) : files;
  const result = await newJob(t, tree, env).run({ path: '.', artifact: 'build', ...inputs }, {}, 'pack');
  const [artifact] = artifacts;
  const names = artifact && (await namesIn(artifact.body)).filter((name) => !name.endsWith('/'));
  return { ...result, names, type: artifact?.type };
}

test('! lines take away and later lines bring back, whatever signs the names hold', async (t) => {
  const kept = ['(shop)/a.js', 'app/auth/a.env', 'dist/app.js.map', 'dist/sub/keep'];
  const files = [...kept, '(shop)/a.env', 'app/(auth)/a.env', 'dist/b.map', 'dist/sub/other', 'app/b.key'];
  const path = `!**/*.key\n.\n!app/(auth)/*.env\n!(shop)/*.env\n!dist/*.map\n!dist/sub\ndist/app.js.map\ndist/sub/k*`;
  expect(await pack(t, files, { path })).toMatchObject({ code: 0, warnings: [], names: kept });
});

test('a ! line holds for what only later lines add, unless it covers their own text', async (t) => {
  const files = ['dist/a.js', 'dist/app.map', 'dist/b.map', 'lib/c.map'];
  const { names } = await pack(t, files, { path: '!**/*.map\ndist\nlib/*\ndist/app*.map' });
  expect(names).toEqual(['dist/a.js', 'dist/app.map']);
});

test('a ! line that misses its file gets a warning', async (t) => {
  const inputs = { path: '.\n!dist/secret\n!*.pem\n!*.tmp', 'working-directory': 'dist' };
  expect((await pack(t, ['dist/secret/k', 'dist/sub/a.pem'], inputs)).warnings).toEqual([
    expect.stringMatching(/"!dist\/secret".*"secret\/k"/),
    expect.stringMatching(/"!\*.pem".*"sub\/a.pem"/),
  ]);
});

test('so does each slip, in a ! line and in exclude', async (t) => {
  const slips = ['*.map, *.pem', '*.pem .env', '"*.pem"', 'sub/*', 'dist\\sub\\*.pem', '/no/such/host/dist/sub/a.pem'];
  const inputs = { path: ['dist', ...slips].join('\n!'), exclude: slips.slice(0, 3).join('\n') };
  const { warnings } = await pack(t, ['dist/sub/a.pem'], inputs);
  expect(warnings).toEqual(Array(9).fill(expect.stringContaining('"dist/sub/a.pem" is packed')));
});

test('an extglob that looks like an exclusion gets a warning, whose advice works', async (t) => {
  const files = ['app/(auth)/k.env', 'app/m.js', 'ops/prod.env'];
  const run = (path) => pack(t, files, { path });
  const warnings = [expect.stringContaining('"!**/(auth)/*.env"')];
  expect(await run('app\n!(auth)/*.env')).toMatchObject({ names: files, warnings });
  expect(await run('app\n!**/(auth)/*.env')).toMatchObject({ names: ['app/m.js'], warnings: [] });
  expect(await run('app\n./!(auth)/*.env')).toMatchObject({ names: files, warnings: [] });
  expect(await run('!(ops)')).toMatchObject({ names: files.slice(0, 2), warnings: [] });
});

test('a glob whose matches are all left out has matched', async (t) => {
  const files = ['src/a.js', 'node_modules/x/a.log', '.next/static/a.js'];
  const excluded = await pack(t, files, { path: 'src\n**/*.log\n!node_modules' });
  expect(excluded).toMatchObject({ code: 0, names: ['src/a.js'], warnings: [] });
  const hidden = await pack(t, files, { path: 'src\n.next/**/*.js', 'include-hidden-files': false });
  expect(hidden).toMatchObject({ names: ['src/a.js'], warnings: [expect.stringContaining('include-hidden-files')] });
  const both = await pack(t, files, { path: 'src\n**/static/*\n!.next', 'include-hidden-files': false });
  expect(both).toMatchObject({ names: ['src/a.js'], warnings: [] });
});

test('an artifact without a file is uploaded by default, with a warning', async (t) => {
  const result = await pack(t, ['dist/a.map'], { path: 'dist', exclude: '*.map' });
  expect(result).toMatchObject({ code: 0, names: [], warnings: [expect.stringContaining('has no file')] });
});

test('a secret behind a followed link gets its warning', async (t) => {
  const job = newJob(t, {}, (await serveUploads(t)).env);
  plant(job.workspace, { '.env': 'A=1', 'pub/a': '', 'pub/settings': '-> ../.env' });
  const { warnings } = await job.run({ path: 'pub', artifact: 'a', 'follow-symlinks': true }, {}, 'pack');
  expect(warnings).toEqual([expect.stringContaining('secrets: "pub/settings".')]);
});

test('a link whose target is not packed gets a warning, or is followed', async (t) => {
  const files = { 'dist/lib.so': '-> ../vendor/lib.so', 'vendor/lib.so': '' };
  const { env } = await serveUploads(t);
  const job = newJob(t, {}, env);
  plant(job.workspace, files);
  const run = (artifact, follow) => job.run({ path: 'dist', artifact, 'follow-symlinks': follow }, {}, 'pack');
  expect(await run('a', false)).toMatchObject({ warnings: [expect.stringContaining('follow-symlinks')] });
  expect(await run('b', true)).toMatchObject({ warnings: [], outputs: { files: '1' } });
});

const HIDDEN = {
  '.env': 'A=1',
  '.env.example': '',
  '.git/config': '[http]\n\textraheader = AUTHORIZATION: basic eDp5',
  '.nojekyll': '',
  a: '',
  'sub/.git/config': '[remote "origin"]\n\turl = git@example.com:a/b',
  'sub/.npmrc': '',
};

test.for([
  ['', Object.keys(HIDDEN), [expect.stringContaining(': ".env", ".git/config", "sub/.npmrc". Set include-hidden')]],
  ['true', Object.keys(HIDDEN), []],
  ['false', ['a'], []],
])('include-hidden-files: %s', async ([value, names, warnings], t) => {
  expect(await pack(t, HIDDEN, { 'include-hidden-files': value })).toMatchObject({ code: 0, names, warnings });
});

test.each([
  ['.env-prod', '', true],
  ['.secrets/key', '', true],
  ['home/.ssh/deploy_key', '', true],
  ['home/.ssh/id_rsa.pub', '', false],
  ['.config/gcloud/application_default_credentials.json', '', true],
  ['.environment', '', false],
  ['.yarnrc.yml', 'npmAuthToken: abc', true],
  ['.yarnrc.yml', 'nodeLinker: pnp\nnpmAuthToken: "$TOKEN"', false],
  ['.m2/settings.xml', '<password>abc</password>', true],
  ['.git/config', '[branch "fix-token"]', false],
])('whether %s with %j may hold secrets', (path, content, expected) => {
  const file = join(scratch(), 'file');
  writeFileSync(file, content);
  expect(mayHoldSecrets(file, path)).toBe(expected);
});

test('a step whose only path is hidden and left out says why', async (t) => {
  const result = await pack(t, HIDDEN, { path: '.git', 'include-hidden-files': false });
  expect(result).toMatchObject({ code: 1, errors: [expect.stringContaining('include-hidden-files')] });
});

test('a hidden path that is named and left out gets a warning', async (t) => {
  const result = await pack(t, HIDDEN, { path: 'a\n.git', 'include-hidden-files': false });
  expect(result).toMatchObject({ code: 0, names: ['a'], warnings: [expect.stringContaining('".git"')] });
});

test.for([
  ['warn', 'a\nb*', ['a'], 1],
  ['ignore', 'a\nb', ['a'], 0],
  ['warn', 'b', undefined, 1],
  ['warn', 'a\n!a', undefined, 1],
  ['ignore', 'b', undefined, 0],
])('if-no-files-found: %s with %j', async ([value, path, names, warnings], t) => {
  const result = await pack(t, ['a'], { path, 'if-no-files-found': value });
  expect([result.code, result.names, result.warnings.length]).toEqual([0, names, warnings]);
  expect('artifact-id' in result.outputs).toBe(Boolean(names));
});

test.for([
  ['include_hidden_files', 'include-hidden-files'],
  ['excludes', 'exclude'],
  ['follow-symbolic-links', 'follow-symlinks'],
  ['overwite', 'overwrite'],
])('the input %s fails the step', async ([typed, meant], t) => {
  const errors = [expect.stringContaining(`Did you mean ${meant}?`)];
  expect(await pack(t, ['a'], { [typed]: 'false' })).toMatchObject({ code: 1, names: undefined, errors });
});

test.for([
  ['site.zip', 'gzip', 'application/gzip'],
  ['cov.html', 'none', 'application/x-tar'],
])('the artifact %s has the type of its content', async ([artifact, compression, type], t) => {
  expect(await pack(t, ['a'], { artifact, compression })).toMatchObject({ code: 0, type });
});
