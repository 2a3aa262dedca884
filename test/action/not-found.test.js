import { readdirSync } from 'node:fs';
import { test } from 'vitest';
import { BUILD, BUILD_FILES, sha256 } from './support/archives.js';
import { serve } from './support/http.js';
import { newJob } from './support/runner.js';
import { serveArtifacts } from './support/services.js';

test.concurrent.for([
  ['error', 1, 1, 0],
  ['warn', 0, 0, 1],
  ['ignore', 0, 0, 0],
])('a missing artifact, with if-not-found: %s', async ([mode, ...expected], t) => {
  const service = await serveArtifacts(t, [{ name: 'other', body: BUILD }]);
  const job = newJob(t, {}, service.env);
  const inputs = { artifact: 'build', destination: 'out', 'add-to-path': 'bin', 'if-not-found': mode };
  const { code, errors, warnings, outputs, report } = await job.run(inputs);
  t.expect([code, errors.length, warnings.length]).toEqual(expected);
  t.expect(outputs).toMatchObject({ found: 'false', destination: '', files: '0', sha256: '' });
  t.expect([report.ok, readdirSync(job.workspace)]).toEqual([mode !== 'error', []]);
});

test.concurrent('a missing file, glob or URL is skipped, and the rest is unpacked', async (t) => {
  const site = await serve(t, (_, response) => response.writeHead(404).end());
  const job = newJob(t, { 'a.tgz': BUILD, 'empty/notes.txt': '' });
  const archive = `no.tgz\nno/*.tgz\nempty\n${site.url}/no.tgz\na.tgz`;
  const inputs = { archive, destination: 'out', manifest: 'm.jsonl', 'if-not-found': 'ignore' };
  const { code, codes, outputs, summary, log } = await job.run(inputs);
  t.expect([code, codes, job.list('out')]).toEqual([0, [...Array(4).fill('skipped'), 'extracted'], BUILD_FILES]);
  t.expect(outputs).toMatchObject({ found: 'true', sha256: sha256(BUILD) });
  t.expect(job.read('m.jsonl')).toContain('app/README.md');
  t.expect([summary.match(/not found/g).length, log]).toEqual([4, t.expect.stringContaining('4 not found')]);
});

test.concurrent('any other failure stays one', async (t) => {
  const site = await serve(t, (_, response) => response.writeHead(403).end());
  const job = newJob(t, { 'cut.tgz': BUILD.subarray(0, 60) });
  const local = await job.run({ archive: `cut.tgz\n${site.url}/a.tgz`, 'if-not-found': 'ignore' });
  t.expect([local.code, local.codes, local.outputs.found]).toEqual([1, ['truncated', 'source-failed'], 'true']);

  const { env } = await serveArtifacts(t, [], { elsewhere: true });
  const unlisted = await job.run({ artifact: 'build', 'run-id': 7, 'if-not-found': 'ignore' }, env);
  t.expect([unlisted.code, unlisted.errors]).toEqual([1, [t.expect.stringContaining('the run must exist')]]);
});

test.concurrent.for([
  ['**/*.tgz\n!old.tgz', ['!odd', 'new', 'deep']],
  ['!./o*.tgz\n!sub\n!absent\n**/*.tgz', ['!odd', 'new']],
  ['*.tgz\n!*.tgz\nold.tgz', ['old']],
  ['**/*.tgz\n!**/s?b/**', ['!odd', 'new', 'old']],
  ['!odd.tgz', ['!odd']],
])('archive %j leaves out what ! matches', async ([archive, names], t) => {
  const job = newJob(t, { 'old.tgz': BUILD, 'new.tgz': BUILD, '!odd.tgz': BUILD, 'sub/deep.tgz': BUILD });
  const { code } = await job.run({ archive, destination: 'out/{name}' });
  t.expect([code, readdirSync(job.path('out')).sort()]).toEqual([0, names.toSorted()]);
});

test.concurrent.for(['archive', 'artifact'])('says so when ! removes the only match of %s', async (input, t) => {
  const { env } = await serveArtifacts(t, [{ name: 'old.tgz', body: BUILD }]);
  const job = newJob(t, { 'old.tgz': BUILD }, env);
  const { code, warnings, outputs } = await job.run({ [input]: '*.tgz\n!old.tgz', 'if-not-found': 'warn' });
  t.expect([code, outputs.found, warnings]).toEqual([
    0,
    'false',
    [t.expect.stringMatching(/! line excludes.*old.tgz/)],
  ]);
});

test.concurrent('an archive that breaks off was found', async (t) => {
  const site = await serve(t, (_, response, number) =>
    number > 1
      ? response.writeHead(404).end()
      : response
          .writeHead(200, { 'content-length': BUILD.length })
          .write(BUILD.subarray(0, 60), () => response.socket.end()),
  );
  const { codes, outputs } = await newJob(t).run({ archive: `${site.url}/a.tgz`, 'if-not-found': 'ignore' });
  t.expect([codes, outputs.found]).toEqual([['source-failed'], 'true']);
});
