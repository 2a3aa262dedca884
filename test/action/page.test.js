// What a run's page shows: the log, the annotations, the summary and the outputs.
import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { symlink, tgz } from '../support/tarball.js';
import { BUILD } from './support/archives.js';
import { newJob } from './support/runner.js';

const many = (length, pair) => Object.fromEntries(Array.from({ length }, (_, index) => pair(index)));
const unescaped = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const OWN_TAGS = /<\/?(h3|table|tr|th|td( colspan="5")?|code|details|summary|pre|p|br|ul|li)>/g;

describe('the summary', () => {
  test('shows the archives, what was written, and what was skipped and why', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const { summary } = await job.run({ archive: 'build.tgz', destination: 'out', exclude: '*.md' });
    expect(summary).toContain(
      '<td><code>build.tgz</code></td><td><code>out</code></td><td>✅ extracted</td><td>1</td>',
    );
    const tree = ['└── app/  (1 file, 10 B)', '    ├── bin/  (1 file, 10 B)', '    │   └── run  (10 B)'];
    expect(summary).toContain([...tree, '    └── run → bin/run'].join('\n'));
    expect(summary).toMatch(/include or exclude<\/td><td>1<\/td><td><code>app\/README.md/);
  });

  test('of a dry run does not claim that anything was written', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const { summary, log } = await job.run({ archive: 'build.tgz', 'dry-run': true });
    expect([summary, log]).toEqual([expect.stringContaining('would write'), expect.stringMatching(/^Checked/m)]);
    expect(job.list()).toEqual(['build.tgz']);
  });

  test('can be turned off', async (t) => {
    const { summary, outputs } = await newJob(t, { 'build.tgz': BUILD }).run({ archive: 'build.tgz', summary: false });
    expect([summary, outputs.files]).toEqual(['', '2']);
  });

  test('that cannot be written does not fail the step', async (t) => {
    const job = newJob(t, { 'build.tgz': BUILD });
    const { code, warnings } = await job.run({ archive: 'build.tgz' }, { GITHUB_STEP_SUMMARY: job.path('no/such') });
    expect([code, warnings]).toEqual([0, [expect.stringContaining('summary')]]);
  });
});

test("a wait for another run's lock is logged once", async (t) => {
  const other = 'out/.safe-untar-00000000-1-0-00000000';
  const job = newJob(t, { 'build.tgz': BUILD, [`${other}/new`]: '', [`${other}.lock`]: '' });
  const step = job.start({ archive: 'build.tgz', destination: 'out' });
  await expect.poll(step.printed, { timeout: 100_000 }).toContain('waiting for another run');
  rmSync(job.path(`${other}.lock`));
  const { code, log } = await step.result;
  expect([code, log.match(/waiting for another run/g).length]).toEqual([0, 1]);
});

test('names never act as commands, HTML or Markdown', async (t) => {
  const names = [
    'a\n::set-env name=X::1',
    'b ##[add-path]x',
    '<img src=x>\n\n# [c](d) `e` *f* @g',
    "$(h)'\x1b[2J\r::notice::",
  ];
  const entries = names.flatMap((name) => [
    [name, 'file'],
    [`link ${name}`, symlink(name)],
    [`fifo ${name}`, { type: 'fifo' }],
  ]);
  const job = newJob(t, {
    'in/::notice::##[notice]<b>.tgz': await tgz(Object.fromEntries(entries)),
    'in/refused\n::notice::.tgz': await tgz({ [`../${names.join('')}`]: '' }),
  });
  const result = await job.run({ archive: 'in', destination: '{name}' }, { RUNNER_DEBUG: '1' });
  const { codes, errors, warnings, log, outputs, report, summary } = result;
  expect([codes, errors.length, warnings.length]).toEqual([['extracted', 'unsafe-path'], 1, 4]);
  expect(log).not.toContain('\x1b');
  expect(outputs.report).not.toMatch(/::|['`$<\n]/);
  expect(report.archives[1].error.path).toBe(`../${names.join('')}`);
  expect(summary.replace(OWN_TAGS, '').replace(/&#\d+;/g, '')).not.toMatch(/[<>&[\]`*#@]/);
  expect(summary.trimEnd()).not.toMatch(/\n\s*\n/);
  expect(unescaped(summary)).toContain('<img src=x>\\n\\n# [c](d) `e` *f* @g');
});

describe('limits', () => {
  const expectWithinLimits = ({ outputs, summary, errors, warnings }) => {
    for (const value of Object.values(outputs)) expect(Buffer.byteLength(value)).toBeLessThan(128 * 1024);
    expect(Buffer.byteLength(summary)).toBeLessThan(1024 * 1024);
    expect(Math.max(errors.length, warnings.length)).toBeLessThanOrEqual(10);
  };

  test('hold for an archive of many entries and many long warnings', async (t) => {
    const long = `${'<'.repeat(200)}/`.repeat(10);
    const files = many(5000, (index) => [`d${index % 50}/e${index % 70}/${index}`, '']);
    const fifos = many(2000, (index) => [`${long}${index}`, { type: 'fifo' }]);
    const job = newJob(t, { 'huge.tgz': await tgz({ ...files, ...fifos }) });
    const result = await job.run({ archive: 'huge.tgz', 'dry-run': true });
    expectWithinLimits(result);
    expect(result.report.archives).toMatchObject([{ files: 5000, warnings: [], moreWarnings: 2000 }]);
    expect(result.log.split('\n').length).toBeLessThan(20);
    expect(result.summary).toContain('(100 files, 0 B)');
  });

  test('hold for many archives, and the failed ones are those that stay', async (t) => {
    const good = many(400, (index) => [`in/a${'x'.repeat(200)}${index}.tgz`, BUILD]);
    const job = newJob(t, { ...good, ...many(12, (index) => [`in/z${index}.tgz`, '']) });
    const result = await job.run({ archive: 'in', destination: 'out/{name}', 'dry-run': true });
    expectWithinLimits(result);
    expect(result.codes.filter((code) => code === 'not-an-archive')).toHaveLength(12);
    expect(result.codes.length + result.report.moreArchives).toBe(412);
    expect(result.log.match(/in\/z\d+\.tgz/g)).toHaveLength(12);
    expect([result.outputs.files, result.summary]).toEqual(['800', expect.stringContaining('z11.tgz')]);
  });
});
