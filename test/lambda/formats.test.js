// Status objects and queued continuations outlive a release. The fixtures are never to be edited, only added to.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { isFileWrite, it, manyFiles } from './support/world.js';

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
