import { afterEach, describe, expect, test, vi } from 'vitest';
import { readInputs } from '../../src/action/inputs.ts';
import { tgz } from '../support/tarball.js';
import { BUILD, sha256, zip } from './support/archives.js';
import { newJob } from './support/runner.js';
import { reply, serveArtifacts } from './support/services.js';

describe('an unknown input', () => {
  afterEach(() => vi.unstubAllEnvs());
  const DIGEST = sha256(BUILD);
  function warningsOf(inputs) {
    const warnings = [];
    for (const [name, value] of Object.entries(inputs)) vi.stubEnv(`INPUT_${name.toUpperCase()}`, value);
    vi.stubEnv('INPUT_ARCHIVE', 'a.tgz');
    readInputs({ warning: (message) => warnings.push(message) });
    return warnings;
  }

  test.each([
    ['dry_run', 'dry-run', 'true'],
    ['dryrun', 'dry-run', 'true'],
    ['overwite', 'overwrite', 'never'],
    ['sha', 'sha256', DIGEST],
    ['digest', 'sha256', DIGEST],
    ['sha512', 'checksum', DIGEST],
    ['cheksum', 'checksum', DIGEST],
    ['max_size', 'max-size', '1G'],
    ['top_directory', 'top-directory', 'app'],
    ['includes', 'include', 'bin'],
    ['dest', 'destination', 'out'],
    ['strip', 'strip-components', '1'],
    ['unsafe_link', 'unsafe-links', 'skip'],
    ['expected-sha256', 'sha256', DIGEST],
    ['archive-sha512', 'checksum', DIGEST],
    ['chksum', 'checksum', DIGEST],
    ['destination-path', 'destination', 'out'],
    ['output-directory', 'destination', 'out'],
    ['exclude-patterns', 'exclude', '*.pem'],
    ['lniks', 'links', 'skip'],
  ])('%s fails the step unless %s is given', (name, meant, value) => {
    expect(() => warningsOf({ [name]: value })).toThrow(`Did you mean ${meant}?`);
    expect(warningsOf({ [meant]: value })).toHaveLength(1);
  });

  test.each([
    ...['version', 'resume', 'release', 'environment', 'ref', 'sha', 'link', 'time', 'max_age', 'debug'],
    ...['node-version', 'config-path', 'image_sha256', 'checkout', 'output_path', 'deploy_destination'],
  ])("%s may be the job's own", (name) => expect(warningsOf({ [name]: 'f'.repeat(40) })).toHaveLength(1));

  test.for([
    ['', { archive: 'a.tgz', dry_run: true }],
    ['pack', { path: '.', artifact: 'a', excludes: 'a.tgz' }],
    ['pack', { path: '.', artifact: 'a', working_directory: 'dist' }],
  ])('stops the built Action %j before any work', async ([action, inputs], t) => {
    const job = newJob(t, { 'a.tgz': BUILD });
    const { code, errors } = await job.run(inputs, {}, action);
    expect([code, errors, job.list()]).toEqual([1, [expect.stringContaining('unknown input')], ['a.tgz']]);
  });
});

describe.concurrent('artifacts', () => {
  const matrix = (...trees) =>
    Promise.all(trees.map(async (tree, index) => ({ name: `m-${index}`, body: await tgz(tree) })));
  const DIST = { 'dist/': { type: 'directory' } };
  async function run(t, artifacts, inputs) {
    const service = await serveArtifacts(t, artifacts);
    return newJob(t, {}, service.env).run({ artifact: 'm-*', ...inputs });
  }

  test('that hold the same path give a warning that names {artifact}', async (t) => {
    const artifacts = await matrix({ 'dist/app': '0' }, { 'dist/app': '1' }, { 'dist/app': '2' });
    const { code, warnings, report } = await run(t, artifacts, { summary: false });
    t.expect([code, warnings[0]]).toEqual([0, t.expect.stringMatching(/m-1: .*"dist\/app".*"m-0".*\{artifact\}/)]);
    const codes = report.archives.map((archive) => archive.warnings.map((warning) => warning.code));
    t.expect(codes).toEqual([[], ['shared-destination'], ['shared-destination']]);
    t.expect((await run(t, artifacts, { destination: '{name}' })).warnings).toEqual([]);
  });

  test('that share only directories give none', async (t) => {
    const artifacts = await matrix({ ...DIST, 'dist/a': '' }, { ...DIST, 'dist/b': '' });
    t.expect(await run(t, artifacts)).toMatchObject({ code: 0, warnings: [] });
  });

  test('of plain files are sent to another action', async (t) => {
    const bodies = [await zip({ 'a.txt': 'a', 'b.txt': 'b' }), await zip({ 'a.txt': 'text '.repeat(200) })];
    const { errors } = await run(
      t,
      bodies.map((body, index) => ({ name: `m-${index}`, body })),
    );
    t.expect(errors).toEqual(bodies.map(() => t.expect.stringContaining('actions/download-artifact')));
  });

  test('that have expired are not found', async (t) => {
    const service = await serveArtifacts(t, [{ name: 'old', body: BUILD }], { elsewhere: true });
    service.api.intercept = (request, response) => request.url.endsWith('/zip') && (reply(response, {}, 410) || true);
    const inputs = { artifact: 'old', 'run-id': 42, repository: 'octo/there', 'if-not-found': 'warn' };
    t.expect(await newJob(t, {}, service.env).run(inputs)).toMatchObject({
      code: 0,
      codes: ['skipped'],
      outputs: { found: 'false' },
    });
  });
});
