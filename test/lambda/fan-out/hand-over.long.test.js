import { readFileSync } from 'node:fs';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { PutBucketVersioningCommand } from '@aws-sdk/client-s3';
import validate from 'asl-validator';
import { describe, expect } from 'vitest';
import { noise } from '../../support/random.js';
import { KIB, MIB, manyFiles, noiseFiles, tarOf, treeOf } from '../support/archives.js';
import { definition } from '../support/step-functions.js';
import { hold, isFileWrite, it, until, workingObjects } from '../support/world.js';

const KEY = 'incoming/a.tgz';
const PREFIX = 'extracted/incoming/a/';
const FILES = { a: 'a', b: 'b' };
const ONLY_BY_TIME = { env: { UNTAR_FAN_OUT_SIZE: '1 TiB' } };

it('the committed definition is valid, and has only its two placeholders', () => {
  expect(validate(definition()).errorsText()).toBe('');
  const text = readFileSync(new URL('../../../lambda/state-machine.asl.json', import.meta.url), 'utf8');
  expect(new Set(text.match(/(?<=\$\{)\w+/g))).toEqual(new Set(['FunctionArn', 'Partition']));
});

it('overwrite never keeps a file whose name holds a line separator', async ({ world, machine }) => {
  await world.put(`${PREFIX}a\u2028b`, 'theirs');
  const { source } = await world.upload(KEY, { 'a\u2028b': 'ours', c: 'c' });
  const { output, error } = await machine.unpack({ source, overwrite: 'never' });
  expect(error).toBeUndefined();
  expect(output.archives).toMatchObject([{ status: 'extracted', files: 1, skipped: 1 }]);
  expect(String(await world.get(`${PREFIX}a\u2028b`))).toBe('theirs');
});

describe('the function', () => {
  it('sends for a small archive the requests that it sends without a state machine', async ({ world, machine }) => {
    const requestsWith = async (invoke) => {
      const { event } = await world.upload(KEY, FILES);
      world.proxy.reset();
      await invoke(event, ONLY_BY_TIME);
      const { run } = await world.status(KEY);
      await world.remove(`untar-status/${KEY}.json`);
      return [
        run.optionsDigest,
        Object.keys(run),
        world.proxy.requests.map(({ method, path }) => method + path).sort(),
      ];
    };
    expect(await requestsWith(machine.invoke)).toEqual(await requestsWith((event) => world.invoke(event)));
    expect(machine.calls).toEqual([]);
  });

  it('hands a large one over unread, and starts no second execution for a repeated event', async ({
    world,
    machine,
  }) => {
    const { event, source } = await world.upload(KEY, FILES);
    const [execution] = await Promise.all([machine.handOver(event), machine.handOver(event)]);
    expect(world.proxy.requests.filter(({ method, path }) => method === 'GET' && path.endsWith(KEY))).toEqual([]);
    const status = { version: 1, complete: false, status: 'continued', run: { execution: execution.arn } };
    expect(await world.status(KEY)).toMatchObject(status);
    await machine.handOver(event, { clockAheadMs: 300_000 });
    await machine.handOver({ source });

    expect((await execution.run()).output).toMatchObject({ ok: true, archives: [{ status: 'extracted', files: 2 }] });
    expect(await world.status(KEY)).toMatchObject({ ...status, complete: true, status: 'extracted' });
    expect((await machine.invoke(event)).archive).toMatchObject({ status: 'skipped', reason: 'repeated' });
    expect(machine.executions).toHaveLength(1);
  });

  it('starts one execution for a repeated dry run, and another if that was stopped', async ({ world, machine }) => {
    const { event } = await world.upload(KEY, FILES);
    for (const _ of [1, 2]) await machine.handOver(event, { env: { UNTAR_DRY_RUN: 'true' } });
    expect(machine.executions).toHaveLength(1);
    machine.executions[0].stop();
    await machine.unpack(event, { env: { UNTAR_DRY_RUN: 'true' } });
    expect((await machine.invoke(event, { env: { UNTAR_DRY_RUN: 'true' } })).archive.reason).toBe('repeated');
    expect(machine.executions.map(({ status }) => status)).toEqual(['ABORTED', 'SUCCEEDED']);
  });

  it('answers a repeated event for a refused archive from its status', async ({ world, machine }) => {
    const { event, source } = await world.upload(KEY, { '../a': 'a' });
    await machine.unpack(event);
    expect((await machine.invoke(event)).archive).toMatchObject({ status: 'failed', error: { code: 'unsafe-path' } });
    expect(machine.executions).toHaveLength(1);
    await machine.handOver({ source });
    expect(machine.executions).toHaveLength(2);
  });

  it("keeps working objects in the deployment's folder for a status deeper inside it", async ({ world, machine }) => {
    const { source } = await world.upload(KEY, FILES);
    const { input } = await machine.handOver({ source, status: 's3://{bucket}/untar-status/by-hand/a.json' });
    expect(input.job.workPrefix).toMatch(/^untar-status\/\.fan-out\//);
  });

  it('starts the execution that a killed invocation had only named', async ({ world, machine }) => {
    const { event } = await world.upload(KEY, FILES);
    await machine.invoke(event, {}, (instance) => {
      machine.refuse = () => instance.kill() && 'Lost';
    });
    machine.refuse = undefined;
    expect((await machine.handOver(event)).arn).toBe((await world.status(KEY)).run.execution);
  });

  it('fails the archive if it may not start the state machine', async ({ world, machine }) => {
    const { event } = await world.upload(KEY, FILES);
    machine.refuse = () => 'AccessDeniedException';
    expect((await machine.invoke(event)).archive.error.message).toMatch(/needs states:StartExecution/);
    expect(await world.status(KEY)).toMatchObject({ status: 'failed' });
  });

  it.for(['UNTAR_STATE_MACHINE', 'UNTAR_FAN_OUT_SIZE', 'UNTAR_SHARD_SIZE', 'SAFE_UNTAR_SHARD_CONCURRENCY'])(
    'names a malformed %s',
    async (name, { machine }) => {
      const { thrown } = await machine.invoke({ source: 's3://bucket/a.tgz' }, { env: { [name]: 'large' } });
      expect(thrown.message).toMatch(`invalid ${name}`);
    },
  );

  it('hands over when its time runs out, and the execution knows its files as its own', async ({ world, machine }) => {
    const files = manyFiles(30);
    const { source } = await world.upload(KEY, files);
    const held = hold(world.proxy, (request) => isFileWrite(request) && request.path.endsWith('/f/20'));
    await machine.invoke({ source, overwrite: 'error' }, ONLY_BY_TIME, (instance) => {
      held.reached.then(() => instance.runOutOfTime());
    });
    held.release();
    expect(world.continuations).toEqual([]);
    expect(await machine.executions[0].run()).toEqual({
      output: { ok: true, archives: [expect.objectContaining({ files: 30, skipped: 0 })] },
    });
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
  });

  it('finishes a continuation that was queued before it had a state machine', async ({ world, machine }) => {
    const { event } = await world.upload(KEY, manyFiles(30));
    const held = hold(world.proxy, (request) => request.path.endsWith('/f/20'));
    await world.invokeUntil((requests) => requests.some(({ path }) => path.endsWith('/f/20')), event);
    held.release();
    expect((await machine.invoke(world.continuations[0])).archive).toMatchObject({ status: 'extracted', files: 30 });
  });
});

describe('an execution', () => {
  it('takes a manual payload, even if its first step runs twice', async ({ world, machine }) => {
    const { source } = await world.upload(KEY, { 'top/a': 'a' });
    machine.around = ({ step }, call) => (step === 'start' ? call().then(() => call()) : undefined);
    const execution = machine.start({ source, stripComponents: 1 });
    expect((await execution.run()).output.ok).toBe(true);
    expect(await world.tree(PREFIX)).toEqual({ a: 'a' });
    expect((await world.status(KEY)).run.execution).toBe(execution.arn);
  });

  it('fails at once for a payload that cannot be used', async ({ world, machine }) => {
    expect((await machine.start({ sorce: 'x' }).run()).error).toMatchObject({ name: 'invalid-option' });
    const missing = { source: `s3://${world.bucket}/none.tgz` };
    expect((await machine.start(missing).run()).error).toMatchObject({ name: 'source-failed' });
    expect(machine.steps).toEqual(['start', 'fail', 'start', 'fail']);
  });

  it('reads each shard by its own ranges', async ({ world, machine }) => {
    const files = noiseFiles(120, 50 * KIB);
    const bytes = gzipSync(await tarOf(Object.entries(files)));
    machine.settings.maxConcurrency = 1;
    world.proxy.fault = (request) => void Object.assign(request, { step: machine.steps.length });
    await machine.unpack((await world.put(KEY, bytes)).event, { env: { UNTAR_SHARD_SIZE: '2 MiB' } });
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
    expect(machine.count('shard')).toBe(3);
    const ranges = world.proxy.requests.filter(({ method, path }) => method === 'GET' && path.endsWith(KEY));
    // A range that straggles is asked for again, up to the same last byte.
    const bounds = ranges.map(({ headers, step }) => [step, ...headers.range.match(/\d+/g)]);
    const firsts = new Map(bounds.toReversed().map(([step, first, last]) => [`${step} ${last}`, last - first + 1]));
    const lengths = [...firsts.values()];
    expect(lengths.reduce((sum, length) => sum + length) / bytes.length).toBeLessThan(2.2);
  });

  it.for([false, true])(
    'copies large files out of a plain tar (refused: %s)',
    async (isRefused, { world, machine }) => {
      const files = { large: noise(9 * MIB) };
      const isCopy = ({ headers }) => 'x-amz-copy-source-range' in headers;
      world.proxy.fault = (request) =>
        isRefused && isCopy(request) ? { status: 403, code: 'AccessDenied' } : undefined;
      await machine.unpack((await world.put('incoming/a.tar', await tarOf(Object.entries(files)))).event);
      expect(await world.tree(PREFIX)).toEqual(treeOf(files));
      const sent = world.proxy.requests.filter(isFileWrite).reduce((sum, { size }) => sum + size, 0);
      expect(sent).toBe(isRefused ? 9 * MIB : 0);
    },
  );

  // The npm server has no versions.
  it.runIf(process.env.TEST_S3_ENDPOINT)('unpacks an older version over a tree', async ({ world, machine, s3 }) => {
    const versioning = { Bucket: world.bucket, VersioningConfiguration: { Status: 'Enabled' } };
    await s3.client.send(new PutBucketVersioningCommand(versioning));
    const files = { small: 'older', large: noise(9 * MIB) };
    const { source, versionId } = await world.put('incoming/a.tar', await tarOf(Object.entries(files)));
    await world.put('incoming/a.tar', await tarOf([['small', 'newer']]));
    for (const name of Object.keys(files)) await world.put(PREFIX + name, 'there');
    const status = `s3://${await s3.createBucket()}/status.json`;
    expect((await machine.unpack({ source, versionId, status })).error).toBeUndefined();
    expect(await world.tree(PREFIX)).toEqual(treeOf(files));
  });

  it('says how to compress an archive that it can neither read through nor enter', async ({ world, machine }) => {
    const { event } = await world.put('incoming/a.tar.zst', zstdCompressSync(await tarOf([['a', noise(2 * MIB)]])));
    let throttled = 0;
    const isBulk = ({ path, headers }) => path.endsWith('.zst') && /-\d{4,}$/.test(headers.range);
    world.proxy.fault = (request) => {
      if (request.path.endsWith('.zst') && request.method === 'GET' && throttled++ === 0) return { throttle: true };
      return isBulk(request) ? { bytesPerSecond: MIB / 2 } : undefined;
    };
    machine.around = ({ step }, call) => {
      if (step !== 'scan') return undefined;
      const isReading = () => world.proxy.requests.some((request) => isBulk(request) && request.status);
      return call({}, (instance) => until(isReading).then(() => instance.runOutOfTime(1000)));
    };
    expect((await machine.unpack(event)).error.message).toMatch(/^limit-exceeded: .*no entry point.*pzstd/);
    expect(await world.keys('extracted/')).toEqual([]);
    expect(await workingObjects(world)).toEqual([]);
  });
});
