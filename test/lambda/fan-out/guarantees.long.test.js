import { gzipSync } from 'node:zlib';
import { describe, expect } from 'vitest';
import { noise, seeded } from '../../support/random.js';
import { hardLink } from '../../support/tarball.js';
import { KIB, largeContent, MIB, noiseFiles, tarOf, treeOf } from '../support/archives.js';
import {
  hold,
  isFileWrite,
  it,
  LEASES_LAPSED,
  listedUploads,
  openUploads,
  until,
  workingObjects,
} from '../support/world.js';

const KEY = 'incoming/a.tgz';
const PREFIX = 'extracted/incoming/a/';
const DENIED = { status: 403, code: 'AccessDenied' };
const PRUNE = { env: { UNTAR_PRUNE: 'true' } };

const writesTo = (world, name) => world.proxy.requests.filter((each) => isFileWrite(each) && each.path.endsWith(name));

describe('a newer upload wins', () => {
  it('over shards that start late', async ({ world, machine }) => {
    const older = await machine.handOver((await world.upload(KEY, noiseFiles(6, 100 * KIB))).event);
    const newerIsDone = Promise.withResolvers();
    machine.around = ({ step, state }, call) => {
      if (step === 'shard' && state.job.execution === older.arn) return newerIsDone.promise.then(() => call());
    };
    const running = older.run();
    await until(() => machine.count('shard') > 0);
    await machine.unpack((await world.upload(KEY, { 'f/0': 'newer' })).event);
    newerIsDone.resolve();
    expect((await running).output.archives).toMatchObject([{ status: 'skipped', reason: 'replaced' }]);
    expect(await world.tree(PREFIX)).toEqual({ 'f/0': 'newer' });
    expect(await world.status(KEY)).toMatchObject({ complete: true, files: 1 });
    expect(await workingObjects(world)).toEqual([]);
  });

  it('over a write that arrives after its lease has lapsed', async ({ world, machine }) => {
    await world.put(`${PREFIX}taken`, 'oldest');
    const older = await machine.handOver((await world.upload(KEY, { free: 'older', taken: 'older' })).event);
    const isLate = ({ body, path, headers }) =>
      String(body) === 'older' && (path.endsWith('free') || headers['if-match']);
    const held = hold(world.proxy, isLate);
    const running = older.run();
    await until(() => writesTo(world, 'taken').length === 2);

    const { event } = await world.upload(KEY, { free: 'newer', taken: 'newer' });
    await machine.invoke(event, { ...LEASES_LAPSED, env: { UNTAR_FAN_OUT_SIZE: '1 TiB' } });
    held.release();
    await running;
    await until(() => world.proxy.requests.filter(isFileWrite).every(({ status }) => status));
    expect(await world.tree(PREFIX)).toEqual({ free: 'newer', taken: 'newer' });
  });

  it('and waits for a shard that is writing, so that prune leaves nothing of it', async ({ world, machine }) => {
    const older = await machine.handOver((await world.upload(KEY, { stale: 'older' })).event);
    const held = hold(world.proxy, ({ path }) => path.endsWith('/stale'));
    const running = older.run();
    await held.reached;
    const newer = machine.unpack((await world.upload(KEY, { a: 'newer' })).event, PRUNE);
    await until(() => world.proxy.requests.filter(({ query }) => query.prefix?.endsWith('/leases/')).length > 1);
    held.release();
    await Promise.all([running, newer]);
    expect(await world.tree(PREFIX)).toEqual({ a: 'newer' });
  });

  it('even before its event has come', async ({ world, machine }) => {
    const older = await machine.handOver((await world.upload(KEY, { a: 'older' })).event);
    machine.around = ({ step }, call) =>
      step === 'shard' ? world.upload(KEY, { a: 'new' }).then(() => call()) : undefined;
    expect((await older.run()).output.archives).toMatchObject([{ status: 'skipped', reason: 'replaced' }]);
    expect(await world.keys(PREFIX)).toEqual([]);
    expect(await workingObjects(world)).toEqual([]);
  });
});

describe('an execution that did not succeed', () => {
  const files = { ...noiseFiles(3, 100 * KIB), large: largeContent(9), last: noise(200 * KIB) };
  const options = { env: { UNTAR_OVERWRITE: 'error', UNTAR_EVENT_BUS: 'default' } };

  /** Denies the last file once all else has been sent. */
  async function fail({ world, machine }) {
    const upload = await world.upload(KEY, files);
    const othersAreDone = () =>
      machine.logs.filter(({ step }) => step === 'shard').length >= machine.count('shard') - 1;
    world.proxy.fault = async ({ path }) =>
      path.endsWith('/last') ? (await until(othersAreDone)) && DENIED : undefined;
    machine.around = (_, call) => call(options);
    const execution = await machine.handOver(upload.event, options);
    const { error } = await execution.run();
    world.proxy.fault = () => {};
    return { ...upload, execution, error };
  }

  it('is recorded, leaves no upload open, and is redriven from its receipts', async ({ world, machine, s3 }) => {
    const { execution, error } = await fail({ world, machine });
    expect(error.message).toMatch(/^destination-failed: .*last.*access denied/);
    expect(await world.status(KEY)).toMatchObject({ status: 'failed', error: { code: 'destination-failed' } });
    expect([openUploads(world.proxy), await listedUploads(world, s3)]).toEqual([0, []]);

    expect((await execution.redrive()).output.ok).toBe(true);
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
    expect(writesTo(world, '/f/0')).toHaveLength(1);
    expect(world.bus.events.map(({ DetailType }) => DetailType)).toEqual(['Archive Failed', 'Archive Extracted']);
    expect([openUploads(world.proxy), await workingObjects(world)]).toEqual([0, []]);
  });

  it('does not block the next, nor come back over it', async ({ world, machine }) => {
    const { execution, event } = await fail({ world, machine });
    expect((await machine.unpack(event, options)).output.ok).toBe(true);
    expect((await execution.redrive()).output.archives).toMatchObject([{ status: 'skipped' }]);
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
    expect(await world.status(KEY)).toMatchObject({ complete: true });
    expect(await workingObjects(world)).toEqual([]);
  });

  it.for(['redriven', 'followed by another'])('can be %s once stopped', async (how, { world, machine }) => {
    const { event } = await world.upload(KEY, { a: 'a' });
    const execution = await machine.handOver(event);
    machine.around = ({ step }) => (step === 'shard' ? (execution.stop() ?? { killed: true }) : undefined);
    await execution.run();
    machine.around = undefined;
    const { output } = await (how === 'redriven' ? execution.redrive() : machine.unpack(event));
    expect(output.archives).toMatchObject([{ status: 'extracted', files: 1 }]);
    expect(machine.executions).toHaveLength(how === 'redriven' ? 1 : 2);
    expect(await workingObjects(world)).toEqual([]);
  });

  it('says so if a step died each time', async ({ world, machine }) => {
    machine.around = ({ step }) => (step === 'plan' ? { killed: true } : undefined);
    await machine.unpack((await world.upload(KEY, { a: 'a' })).event);
    expect((await world.status(KEY)).error.message).toMatch(/a step failed each time.*more memory/);
  });
});

describe('a step whose time runs out goes on', () => {
  it('in the scan and in a shard, inside one large file', async ({ world, machine }) => {
    const files = { large: noise(17 * MIB), after: 'a' };
    const { source } = await world.upload(KEY, files);
    let instance;
    world.proxy.fault = async ({ method, path, query, headers }) => {
      const step = machine.steps.at(-1);
      const isDue =
        step === 'scan'
          ? method === 'GET' && path.endsWith(KEY) && Number(headers.range?.match(/-(\d+)/)[1]) > 12 * MIB
          : query.partNumber === '3';
      if (!isDue || machine.count(step) > 1) return undefined;
      const running = instance;
      if (step !== 'scan') await until(() => writesTo(world, 'large').some(({ status }) => status));
      if (machine.count(step) === 1 && machine.steps.at(-1) === step) running.runOutOfTime(step === 'scan' ? 1500 : 0);
      return { stall: 'request' };
    };
    machine.around = (_, call) => call({}, (given) => (instance = given));
    const manifest = `s3://${world.bucket}/manifest`;
    await machine.unpack({ source, manifest }, { env: { UNTAR_SHARD_SIZE: '20 MiB' } });
    expect([machine.count('scan'), machine.count('shard')]).toEqual([2, 2]);
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
    expect(writesTo(world, 'large').length).toBeLessThan(6);
    expect(JSON.parse(String(await world.get('manifest')).split('\n')[0]).sha256).toBe(treeOf(files).large);
  });

  it('in the finish, which counts each pruned object once', async ({ world, machine }) => {
    for (const name of ['x', 'y']) await world.put(PREFIX + name, name);
    let instance;
    world.proxy.fault = ({ query }) => {
      if (!('delete' in query) || machine.count('finish') > 1) return undefined;
      instance.runOutOfTime();
      return { stall: 'answer' };
    };
    machine.around = (_, call) => call({}, (given) => (instance = given));
    const { source } = await world.upload(KEY, { a: 'a' });
    const { output } = await machine.unpack({ source, prune: true, manifest: 's3://{bucket}/manifest' });
    expect([output.archives[0].pruned, machine.count('finish')]).toEqual([2, 2]);
    expect(await world.tree(PREFIX)).toEqual({ a: 'a' });
  });
});

describe('steps that are killed, run twice or throttled at random', () => {
  const seeds = process.env.TEST_SEEDS?.split(',').map(Number) ?? [1, 2, 3];

  it.for(seeds)('give the exact tree (seed %i)', async (seed, { world, machine, s3 }) => {
    const random = seeded(seed);
    const files = { ...noiseFiles(8, 80 * KIB), large: largeContent(9), twice: 'second' };
    const entries = [
      ['twice', 'first'],
      ['link', hardLink('twice')],
      ...Object.entries(files),
      ['copy', hardLink('f/1')],
    ];
    const { source } = await world.put(KEY, gzipSync(await tarOf(entries), { level: 1 }));
    await world.put(`${PREFIX}stale`, 'x');

    // A kill comes after a chosen number of requests, so that it does not depend on the clock.
    const doomed = new Map();
    world.proxy.fault = () => {
      for (const [instance, left] of doomed) left === 0 ? instance.kill() : doomed.set(instance, left - 1);
      return random(25) === 0 ? { throttle: true } : undefined;
    };
    const killed = (call) => {
      let victim;
      const doom = (instance) => {
        victim = instance;
        doomed.set(instance, random(12));
      };
      return call({}, doom).finally(() => doomed.delete(victim));
    };
    const troubles = [
      killed,
      killed,
      (call) => call().then(() => call()),
      (call) => Promise.all([call(), call()]).then((outcomes) => outcomes[random(2)]),
      () => Promise.reject(Object.assign(new Error('Rate exceeded'), { name: 'Lambda.TooManyRequestsException' })),
    ];
    // Scheduling decides which step gets which draw, so none may get enough to use up its retries.
    const tries = new Map();
    machine.around = (payload, call) => {
      const step = JSON.stringify(payload);
      tries.set(step, (tries.get(step) ?? 0) + 1);
      return tries.get(step) > 6 ? undefined : troubles[random(troubles.length + 1)]?.(call);
    };

    const overwrite = ['always', 'never', 'error'][seed % 3];
    const { output, error } = await machine.unpack({
      source,
      overwrite,
      prune: true,
      manifest: 's3://{bucket}/manifest',
    });
    expect(error).toBeUndefined();
    expect(output.archives).toMatchObject([{ status: 'extracted', files: 11, links: 2, skipped: 0, pruned: 1 }]);
    expect(await world.tree(PREFIX)).toEqual(treeOf({ ...files, link: 'first', copy: files['f/1'] }));
    expect(await world.status(KEY)).toMatchObject({ complete: true });
    expect(machine.logs.filter(({ Archives }) => Archives).length).toBeLessThanOrEqual(1);
    expect((await listedUploads(world, s3)).filter((key) => key.startsWith(PREFIX))).toEqual([]);
    expect(await workingObjects(world)).toEqual([]);
  });
});
