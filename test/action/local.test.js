import { existsSync, readdirSync, readlinkSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tgz } from '../support/tarball.js';
import { BUILD, BUILD_FILES, sha256, zip } from './support/archives.js';
import { METADATA, newJob } from './support/runner.js';

describe('a local archive', () => {
  test('is unpacked with its modes and links, and sets every output', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const { code, outputs, log } = await job.run({ archive: 'build.tgz', destination: 'out' });
    expect([code, job.list('out')]).toEqual([0, BUILD_FILES]);
    expect(statSync(job.path('out/app/bin/run')).mode & 0o100).toBe(0o100);
    expect(readlinkSync(job.path('out/app/run'))).toBe('bin/run');
    expect(Object.keys(outputs)).toEqual(Object.keys(METADATA.outputs));
    expect(outputs).toMatchObject({ destination: job.path('out'), files: '2', bytes: '17', 'cache-hit': 'false' });
    expect(outputs.sha256).toBe(sha256(BUILD));
    expect(log).toMatch(/^(Unpacking .*\n)*Extracted build.tgz to out: 2 files[^\n]*$/);
  });

  test('names its destination as the system resolves it', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD, 'deep/er/file': '' });
    symlinkSync('deep/er', job.path('link'));
    const { outputs } = await job.run({ archive: 'build.tgz', destination: 'link/../t' });
    expect([outputs.destination, job.list('deep/t')]).toEqual([job.path('deep/t'), BUILD_FILES]);
  });

  test('loads no client, no AWS SDK and no HTTP stack', async (t) => {
    const recorder = `const files = [];
      require('node:module').registerHooks({ load(url, context, next) {
        if (url.startsWith('file:')) files.push(url);
        return next(url, context);
      } });
      process.on('exit', () => require('node:fs').writeFileSync('loaded', JSON.stringify([files, process.moduleLoadList])));`;
    const job = newJob(t, { 'build.tgz': BUILD, 'recorder.cjs': recorder });
    const { code } = await job.run({ archive: 'build.tgz', cache: true }, { NODE_OPTIONS: '-r ./recorder.cjs' });
    const [files, builtins] = JSON.parse(job.read('loaded'));
    expect([code, files]).toEqual([0, [expect.stringMatching(/action\.js$/)]]);
    expect(builtins).toContain('NativeModule zlib');
    expect(builtins.filter((name) => /^NativeModule (https?|tls|child_process)$|undici/.test(name))).toEqual([]);
  });

  test('that is refused fails the step, names the entry and the cause, and changes nothing', async (t) => {
    const job = newJob(t, { 'bad.tgz': await tgz({ fine: '', '../escape': 'x' }) });
    const { code, commands, outputs, codes, summary } = await job.run({ archive: 'bad.tgz', destination: 'out' });
    expect([code, codes, readdirSync(job.workspace)]).toEqual([1, ['unsafe-path'], ['bad.tgz']]);
    const data = expect.stringMatching(/bad\.tgz.*"\.\.\/escape"/);
    expect(commands).toEqual([{ name: 'error', properties: 'title=safe-untar (unsafe-path)', data }]);
    expect(outputs).toMatchObject({ destination: '', files: '0', sha256: '' });
    expect(summary).toContain('unsafe-path');
  });

  test("gives up one folder, as in the manual's example", async (t) => {
    const job = newJob(t, { 'a.tgz': await tgz({ 'p-2/docs/index.md': '', 'p-2/src/docs/no.md': '' }) });
    await job.run({ archive: 'a.tgz', include: '*/docs', 'strip-components': 2, destination: 'site' });
    expect(job.list('site')).toEqual(['index.md']);
  });

  test('that is a zip is called a zip', async (t) => {
    const { codes, errors } = await newJob(t, { 'a.tgz': await zip({ 'b.tgz': BUILD }) }).run({ archive: 'a.tgz' });
    expect([codes, errors]).toEqual([['not-an-archive'], [expect.stringMatching(/zip/i)]]);
  });

  test('does not stop the others, from a glob or a directory', async (t) => {
    const job = newJob(t, { 'globbed/a.tgz': BUILD, 'all/b.tar.gz': BUILD, 'all/notes.txt': '' });
    const archive = 'globbed/*.tgz\nmissing.tgz\nall';
    const { code, codes, outputs } = await job.run({ archive, destination: 'out/{name}' });
    expect([code, codes]).toEqual([1, ['extracted', 'source-failed', 'extracted']]);
    expect(outputs).toMatchObject({ destination: `${job.path('out/a')}\n${job.path('out/b')}`, files: '4' });
  });
});

describe('inputs', () => {
  test('are taken as people type them', async (t) => {
    const job = newJob(t);
    writeFileSync(join(job.home, 'build.tgz'), BUILD);
    const { errors } = await job.run({
      archive: '\uFEFF\r\n  ~/build.tgz \r\n\r\n',
      destination: ' ~/out/ ',
      manifest: '~/manifest.jsonl',
      include: 'bin\r\n\r\n *.md \r\n',
      rename: 'bin => tools\r\ns/README/readme/\r\n',
      'strip-components': ' 1 ',
      'max-size': '10GB',
      overwrite: 'Never',
      'dry-run': 'FALSE',
      sha256: `sha256:${sha256(BUILD).toUpperCase()}`,
    });
    expect([errors, job.list('../home/out')]).toEqual([[], ['readme.md', 'tools/run']]);
    expect(job.read('../home/manifest.jsonl')).toContain('"tools/run"');
  });

  test('may be missing altogether, as when the bundle is run by hand', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const unset = Object.keys(METADATA.inputs).map((name) => [`INPUT_${name.toUpperCase()}`, undefined]);
    const env = { ...Object.fromEntries(unset), INPUT_ARCHIVE: 'build.tgz', GITHUB_STEP_SUMMARY: undefined };
    const { code, warnings } = await job.run({}, env);
    expect([code, warnings, job.read('app/README.md')]).toEqual([0, [], 'read me']);
  });

  test("that are the job's own variables cost a warning each", async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const names = ['VERSION', 'TOKEN', 'TAG', 'SHA', 'NAME', 'FILE', 'DIR', 'HEADER'].map((name) => `INPUT_${name}`);
    const env = Object.fromEntries(names.map((name) => [name, 's3cret']));
    const { code, warnings } = await job.run({ archive: 'build.tgz', destination: 'out' }, env);
    expect([code, job.list('out')]).toEqual([0, BUILD_FILES]);
    expect(warnings).toEqual(names.map((name) => expect.stringContaining(name)));
    expect(warnings[1]).toContain('Did you mean github-token');
  });

  test("that are the job's own do not fail a step with the default destination", async (t) => {
    const { code, warnings } = await newJob(t, { 'build.tgz': BUILD }).run(
      { archive: 'build.tgz' },
      { INPUT_TARGET: 'x', INPUT_OUTPUT: 'x' },
    );
    expect([code, warnings.length]).toEqual([0, 2]);
  });

  test.for([
    [{ 'output-dir': 'x' }, /Did you mean destination/],
    [{ sha265: 'x' }, /Did you mean sha256/],
    [{ archive: '!old.tgz' }, /only ! lines/],
    [{ strip_components: 1 }, /"strip_components". Did you mean strip-components/],
    [{ 'sha-256': 'x' }, /Did you mean sha256/],
    [{ exlcude: 'x' }, /Did you mean exclude/],
    [{ archive: '', url: 'x' }, /Did you mean archive/],
    [{ path: 'out' }, /Did you mean destination/],
    [{ dir: 'out' }, /Did you mean destination.*variable INPUT_DIR$/],
    [{ overwrite: 'nevr' }, /invalid overwrite "nevr".*Did you mean never/],
    [{ rename: 'app => caf\uFFFD' }, /invalid rename: .*UTF-8/],
    [{ destination: 'out/{artifact}' }, /\{artifact\} needs the Action's artifact input/],
    [{ 'if-not-found': 'skip' }, /invalid if-not-found/],
    [{ 'add-to-path': '/usr/bin' }, /invalid add-to-path.*under the destination/],
    [{ 'add-to-path': 'bin\\..\\..' }, /invalid add-to-path/],
    [{ 'add-to-path': 'bin', destination: 's3://bucket/' }, /add-to-path needs a local destination/],
    [{ cache: 'maybe' }, /invalid cache/],
    [{ archive: ' \n' }, /give archive or artifact/],
    [{ artifact: 'build' }, /not both/],
    [{ 'run-id': 7 }, /run-id needs artifact/],
    [{ archive: '', artifact: 'a', repository: 'octo/there' }, /repository needs run-id/],
    [{ archive: '', artifact: 'a', 'run-id': 'latest' }, /invalid run-id/],
    [{ archive: '', artifact: 'a', 'run-id': 7, repository: 'there' }, /owner\/name/],
    [{ archive: '', artifact: 'a', 'run-id': 7, 'github-token': '' }, /needs a github-token/],
    [
      { archive: 'build.tgz\nhttp://127.0.0.1:1/a.tgz', authorization: 'Bearer s3cret\ns3cret' },
      /invalid authorization/,
    ],
    [{ archive: '', artifact: 'http://127.0.0.1:1/a.tgz?token=s3cret' }, /invalid artifact.*belong in archive/],
    [{ archive: 'htps://127.0.0.1/a.tgz https://me:s3cret@127.0.0.1/b.tgz' }, /invalid archive/],
    [{ archive: 'htps://me:s3cret@127.0.0.1/a.tgz?sig=s3cret' }, /"htps:\/\/127.0.0.1\/a.tgz".*begins with https/],
    [{ archive: '- https://me:s3cret@127.0.0.1/a.tgz?sig=s3cret' }, /begins with https/],
  ])('%o fail before any work', async ([inputs, message], t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const { code, errors } = await job.run({ archive: 'build.tgz', ...inputs });
    expect([code, errors, existsSync(job.path('app'))]).toEqual([1, [expect.stringMatching(message)], false]);
  });
});
