// Status objects and queued continuations outlive a release. The fixtures are never to be edited, only added to.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { manyFiles } from '../support/archives.js';
import { isFileWrite, it } from '../support/world.js';

const FILES = manyFiles(3);

/** Uploads the archive that the fixtures are about, and gives them with the facts of that upload filled in. */
async function uploadFor(world, ...names) {
  const object = await world.upload('in/a.tgz', FILES);
  const { LastModified } = await world.head(object.key);
  const facts = { BUCKET: world.bucket, ETAG: object.etag, MODIFIED: LastModified.toISOString() };
  const texts = names.map((name) => readFileSync(join(import.meta.dirname, 'fixtures', name), 'utf8'));
  return [object, ...texts.map((text) => JSON.parse(text.replace(/BUCKET|ETAG|MODIFIED/g, (name) => facts[name])))];
}

it('writes a status of version 1, and reads one', async ({ world }) => {
  const [{ event }, status] = await uploadFor(world, 'status-v1-extracted.json');
  await world.invoke(event);
  const text = expect.any(String);
  const run = { ...status.run, id: text, startedAt: text, writer: text };
  expect(await world.status('in/a.tgz')).toEqual({ ...status, sha256: text, durationMs: expect.any(Number), run });

  await world.put('untar-status/in/a.tgz.json', JSON.stringify(status));
  expect((await world.invoke(event)).archive.reason).toBe('repeated');
});

it('goes on from a continuation and a checkpoint of version 1', async ({ world }) => {
  const [, status, payload] = await uploadFor(world, 'status-v1-continued.json', 'continuation-v1.json');
  await world.put('untar-status/in/a.tgz.json', JSON.stringify(status));
  expect((await world.invoke(payload)).archive).toMatchObject({ status: 'extracted', files: 3 });
  expect(await world.keys('extracted/')).toEqual(['extracted/in/a/f/1']);
});

it('sends a continuation of version 1', async ({ world }) => {
  const [{ event }, { continuation }] = await uploadFor(world, 'continuation-v1.json');
  world.proxy.fault = ({ path }) => (path.endsWith('/f/1') ? { stall: 'request' } : undefined);
  await world.invokeUntil((requests) => requests.some(isFileWrite), event);
  const { run } = await world.status('in/a.tgz');
  expect(world.continuations).toEqual([{ continuation: { ...continuation, run: run.id } }]);
});

it('refuses a continuation of a version that it does not know', async ({ world }) => {
  const [, { continuation }] = await uploadFor(world, 'continuation-v1.json');
  const { thrown } = await world.invoke({ continuation: { ...continuation, version: 2 } });
  expect(thrown.message).toMatch(/version 1/);
});

const DEPLOYED = {
  UNTAR_DESTINATION: 's3://my-archives/extracted/{dir}/{name}/',
  UNTAR_STATUS: 's3://{bucket}/untar-status/{key}.json',
};

// Each digest is what release 1.0.0 wrote. Another would have every finished archive unpacked again after an upgrade.
it.for([
  ['no option', {}, {}, '0189fe61ed34762d9d13bfa4e2a1157785a38476cda371c05ecbb4ae44c65226'],
  ["the template's variables", DEPLOYED, {}, 'ef237b50a7213596100481fa6ce15a455ea35ac3de9bf39e7820319cbf23e68f'],
  [
    'more variables',
    { ...DEPLOYED, UNTAR_STRIP_COMPONENTS: '1', UNTAR_EXCLUDE: '*.log\n*.tmp', UNTAR_PRUNE: 'true' },
    {},
    '3a6b8f0593894145956822a332dba7780e4d583b31b342da37d47a7edcfd2682',
  ],
  [
    'a payload',
    DEPLOYED,
    { stripComponents: 1, include: ['t/**'], overwrite: 'never', unsafeLinks: 'skip', maxSize: '1 GiB' },
    '894ab001969098c3a64504dba37f13496dbdb08cd78cfd1bf1d264f1aa380c2e',
  ],
])("keeps the release's optionsDigest for %s", async ([, env, fields, optionsDigest], { world }) => {
  const { source } = await world.upload('a.tgz', { 't/a': 'a' });
  world.proxy.fault = ({ path }) => (path.startsWith('/my-archives') ? { status: 403 } : undefined);
  await world.invoke({ source, ...fields }, { env });
  expect((await world.status('a.tgz')).run).toMatchObject({ optionsDigest });
});
