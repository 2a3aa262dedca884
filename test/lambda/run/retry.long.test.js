import { describe, expect } from 'vitest';
import { largeContent, manyFiles, treeOf } from '../support/archives.js';
import { sqs } from '../support/events.js';
import { hold, isFileWrite, it, openUploads, until } from '../support/world.js';

const FILES = manyFiles(6);
const ONE_BY_ONE = { AWS_MAX_ATTEMPTS: '1', UNTAR_CONCURRENCY: '1' };
const written = ({ requests }) => requests.filter((each) => isFileWrite(each) && each.status === 200);
const namesWritten = (proxy) => written(proxy).map(({ path }) => path.split('/extracted/a/')[1]);

function failFrom(world, index) {
  world.proxy.reset();
  const fails = (request) => isFileWrite(request) && Number(request.path.split('/').at(-1)) >= index;
  world.proxy.fault = (request) => (fails(request) ? { status: 500 } : undefined);
}

describe('the retry after a transient failure', () => {
  it.for([
    ['an event', ({ event }) => event, 'always'],
    ['a queued message', ({ event }) => sqs(event), 'error'],
    ['a manual call', ({ source }) => ({ source }), 'never'],
  ])('of %s goes on from the checkpoint, each time', async ([, payloadOf, overwrite], { world }) => {
    const payload = payloadOf(await world.upload('a.tgz', FILES));
    const env = { ...ONE_BY_ONE, UNTAR_OVERWRITE: overwrite };
    const names = [];
    let logs;
    for (const index of [2, 4, 6]) {
      failFrom(world, index);
      ({ logs } = await world.invoke(payload, { env }));
      names.push(...namesWritten(world.proxy));
    }
    expect(names.sort()).toEqual(Object.keys(FILES));
    // Read once: it had been verified.
    expect(world.proxy.requests.filter(({ method, path }) => method === 'GET' && path.endsWith('.tgz'))).toHaveLength(
      1,
    );
    expect(logs).toMatchObject([{ status: 'extracted', files: 6, skipped: 0 }]);
    expect(await world.tree('extracted/a/')).toEqual(FILES);
    expect((await world.status('a.tgz')).run).not.toHaveProperty('checkpoint');
  });

  it('that could not be recorded goes on from the last renewal of the lease', async ({ world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    const held = hold(world.proxy, ({ path }) => path.endsWith('/f/4'));
    const doomed = world.start();
    doomed.invoke(event, { env: ONE_BY_ONE });
    await held.reached;
    doomed.advanceClock(5000);
    await until(async () => (await world.status('a.tgz')).run.checkpoint, 200);
    doomed.kill();
    world.proxy.reset();
    expect((await world.invoke(event, { env: ONE_BY_ONE, clockAheadMs: 60_000 })).archive.files).toBe(6);
    expect(namesWritten(world.proxy)).not.toContain('f/0');
    expect(await world.tree('extracted/a/')).toEqual(FILES);
  });

  it('sends again the large file whose upload it aborted', async ({ world }) => {
    const files = { first: 'first', large: largeContent(17), last: 'last' };
    const { event } = await world.upload('a.tgz', files);
    world.proxy.fault = ({ query }) => (query.partNumber === '2' ? { status: 500 } : undefined);
    await world.invoke(event, { env: ONE_BY_ONE });
    expect(openUploads(world.proxy)).toBe(0);
    world.proxy.reset();
    await world.invoke(event, { env: ONE_BY_ONE });
    expect(namesWritten(world.proxy)).not.toContain('first');
    expect(await world.tree('extracted/a/')).toEqual(treeOf(files));
  });

  it.for([
    ['a file was deleted meanwhile', (world) => world.remove('extracted/a/f/0'), {}],
    ['the options are others', () => {}, { UNTAR_CACHE_CONTROL: 'no-store' }],
    ['the archive is another', (world) => world.upload('a.tgz', manyFiles(6, 'newer')), {}],
  ])('starts over if %s', async ([, change, env], { world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    failFrom(world, 3);
    await world.invoke(event, { env: ONE_BY_ONE });
    await change(world);
    world.proxy.reset();
    await world.invoke((await world.describe('a.tgz')).event, { env: { ...ONE_BY_ONE, ...env } });
    expect(namesWritten(world.proxy).sort()).toEqual(Object.keys(FILES));
  });
});
