import { execFileSync } from 'node:child_process';
import { test } from 'vitest';
import { symlink, tgz } from '../support/tarball.js';
import { BUILD } from './support/archives.js';
import { newJob } from './support/runner.js';

test.concurrent('a tool is installed in one step, and a later step finds it', async (t) => {
  const job = newJob(t, { 'tool.tgz': await tgz({ 'tool-1/bin/hi': { content: '#!/bin/sh\necho hi', mode: 0o755 } }) });
  const inputs = {
    archive: 'tool.tgz',
    destination: 'out',
    'strip-components': 1,
    'add-to-path': '.\r\n .\\bin\\ \nbin',
  };
  const { code, paths } = await job.run(inputs);
  t.expect([code, paths]).toEqual([0, [job.path('out'), job.path('out/bin')]]);
  t.expect(execFileSync('hi', { env: { PATH: paths.join(':') }, encoding: 'utf8' })).toBe('hi\n');
});

test.concurrent('each destination that has the directory is added', async (t) => {
  const job = newJob(t, { 'a.tgz': BUILD, 'b.tgz': BUILD, 'c.tgz': await tgz({ other: '' }) });
  const { paths } = await job.run({ archive: '*.tgz', destination: '{name}', 'add-to-path': 'app/bin' });
  t.expect(paths).toEqual([job.path('a/app/bin'), job.path('b/app/bin')]);
});

test.concurrent.for([
  ['after a failure', { archive: 'a.tgz\nmissing.tgz' }, [/missing/]],
  ['by a dry run', { 'dry-run': true }, []],
  ['if one directory is missing', { 'add-to-path': 'app/bin\nbin' }, [/no directory "bin".*"app".*strip-components/]],
  ['for a file', { 'add-to-path': 'app/README.md' }, [/no directory/]],
  ['through a symlink that leads out', { archive: 'link.tgz', 'unsafe-links': 'keep' }, [/leads out/]],
  ["if an archive's name would add a second directory", { archive: 'x*', destination: '{name}' }, [/cannot hold/]],
  ["if an archive's name would add a second line", { archive: 'lines', destination: '{name}' }, [/cannot hold/]],
])('nothing is added %s', async ([, inputs, messages], t) => {
  const link = await tgz({ 'app/bin': symlink('../..') });
  const job = newJob(t, { 'a.tgz': BUILD, 'link.tgz': link, 'x:y.tgz': BUILD, 'lines/a\nb.tgz': BUILD });
  const { code, errors, paths } = await job.run({
    archive: 'a.tgz',
    destination: 'out',
    'add-to-path': 'app/bin',
    ...inputs,
  });
  t.expect([code, errors, paths]).toEqual([messages.length, messages.map((text) => t.expect.stringMatching(text)), []]);
});
