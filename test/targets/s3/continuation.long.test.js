import { CreateMultipartUploadCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { describe, expect, test, vi } from 'vitest';
import { extractArchives } from '../../../src/extract/archives.ts';
import { parseOptions } from '../../../src/options/options.ts';
import { abandon, progressed, s3Target, writesDone } from '../../../src/targets/s3/index.ts';
import { file, hardLink, isRealStore, MIB, manyFiles, operationOf, symlink, treeOf, useS3 } from '../../s3/harness.js';
import { useManualClock } from '../../support/clock.js';
import { noise } from '../../support/random.js';
import { tarball } from '../../support/tarball.js';

const s3 = useS3();
// A pause then waits for the requests in flight, however long they take, unless the test has stalled one.
const time = useManualClock();
const big = file('big', noise(25 * MIB));

/** One invocation. It is paused when the proxy sees a request for which `pauseAt` is true, or a fault. */
async function invoke(entries, { resume, pauseAt = () => false, fault, beforeFirstWrite, ...options } = {}) {
  const archive = await tarball(entries);
  async function* chunks() {
    yield archive;
  }
  const source = { label: 'a.tar', fileName: 'a.tar', rereadable: true, open: async () => ({ chunks: chunks() }) };
  const settings = parseOptions({ destination: s3.url('out/'), concurrency: 1, verifyFirst: !resume, ...options });
  let target;
  let pausing;
  s3.proxy.fault = (request) => {
    const plan = pauseAt(request);
    if (plan) pausing ??= target.pause();
    if (plan?.stall) time.advance(2000);
    return plan || fault?.(request);
  };
  const openTarget = (destination, { signal }) => {
    target = s3Target(destination, settings, { signal, resume, beforeFirstWrite });
    return target;
  };
  const { archives } = await extractArchives([source], settings, { openTarget });
  return { report: archives[0], target, checkpoint: pausing && JSON.parse(JSON.stringify(await pausing)) };
}

function nth(count, operation) {
  let seen = 0;
  return (request) => (!operation || operationOf(request) === operation) && ++seen === count;
}

const at = (name) => (request) => request.path.endsWith(`/${name}`) && request.method === 'PUT';

test('many invocations write each object once, and the last has the totals', async () => {
  const entries = [...manyFiles(50), symlink('link', 'f0')];
  let run = {};
  let invocations = 0;
  do {
    const resume = run.checkpoint;
    run = await invoke(entries, { resume, concurrency: 3, pauseAt: nth(7, 'Put') });
    if (run.report.error)
      expect([run.report.error.code, progressed(resume, run.checkpoint)]).toEqual(['aborted', true]);
    invocations++;
  } while (run.report.error);
  expect(invocations).toBeGreaterThan(4);
  expect(run.report).toMatchObject({ status: 'extracted', files: 50, links: 1 });
  expect(await s3.tree()).toEqual({ ...treeOf(manyFiles(50)), link: 'f0' });
  expect(s3.sent('Put')).toHaveLength(50);
});

test('a pause does not wait for a stalled request, nor forget it or those that overtook it', async () => {
  const pauseAt = (request) => at('f9')(request) && { stall: 'request' };
  const fault = (request) => at('f2')(request) && { stall: 'request' };
  const { checkpoint } = await invoke(manyFiles(10), { concurrency: 2, pauseAt, fault });
  s3.proxy.reset();
  await invoke(manyFiles(10), { resume: checkpoint });
  expect(s3.sent('Put').map(({ path }) => path.split('/').at(-1))).toEqual(['f2', 'f9']);
  expect(await s3.tree()).toEqual(treeOf(manyFiles(10)));
});

describe('a large file', () => {
  const pauseInside = () => invoke([big], { pauseAt: nth(2, 'Part') });

  test('goes on from the part where it stopped', async () => {
    const { checkpoint } = await pauseInside();
    expect([s3.openUploads(), progressed(undefined, checkpoint)]).toEqual([1, true]);
    await invoke([big], { resume: checkpoint });
    expect(await s3.tree()).toEqual(treeOf([big]));
    // The last part is left out: a continuation always sends it again.
    const parts = s3.sent('Part').filter(({ size }) => size === 8 * MIB);
    expect(parts.map(({ query }) => query.partNumber).sort()).toEqual(['1', '2', '3']);
    expect(s3.openUploads()).toBe(0);
  });

  test('is completed by the next invocation if only that was left', async () => {
    const { checkpoint } = await invoke([big], { pauseAt: nth(4, 'Part') });
    expect(await s3.keys()).toEqual([]);
    await invoke([big], { resume: checkpoint });
    expect(await s3.tree()).toEqual(treeOf([big]));
  });

  test('starts over once its upload has been abandoned', async () => {
    const { checkpoint } = await pauseInside();
    await abandon(checkpoint);
    await abandon(checkpoint);
    expect(s3.openUploads()).toBe(0);
    await invoke([big], { resume: checkpoint });
    expect(await s3.tree()).toEqual(treeOf([big]));
  });

  test.runIf(isRealStore)('clears away the upload of a killed invocation, and no other', async () => {
    for (const Key of ['out/big', 'out/bigger']) await s3.send(CreateMultipartUploadCommand, { Key });
    await invoke([big], { beforeFirstWrite: async () => {} });
    expect((await s3.send(ListMultipartUploadsCommand)).Uploads).toMatchObject([{ Key: 'out/bigger' }]);
  });
});

describe('a retry from the same checkpoint', () => {
  test.each(['always', 'never', 'error'])('ends with the same tree and totals (overwrite: %s)', async (overwrite) => {
    const large = file('large', noise(9 * MIB));
    const entries = [file('a', 'old'), large, file('b'), hardLink('kept', 'a'), file('a', 'new'), file('theirs')];
    await s3.put(overwrite === 'never' ? 'out/theirs' : 'out/other', 'theirs');
    const before = await s3.tree();
    const { checkpoint } = await invoke(entries, { overwrite, pauseAt: nth(1, 'Part') });
    const expected = { ...treeOf([large, file('b'), file('theirs')]), a: 'new', kept: 'old', ...before };
    for (const _ of ['crashed before it could say that it was done', 'retry']) {
      const { report } = await invoke(entries, { overwrite, resume: checkpoint });
      expect(report).toMatchObject({ status: 'extracted', links: 1, skipped: overwrite === 'never' ? 1 : 0 });
      expect(await s3.tree()).toEqual(expected);
    }
    expect(s3.openUploads()).toBe(0);
  });

  test.each([0, 1, 2, 3, 4, 5])(
    'is never silently wrong when entries keep replacing each other (seed %i)',
    async (seed) => {
      const dice = noise(999, seed).values();
      const roll = (sides) => dice.next().value % sides;
      const names = ['a', 'b', 'c', 'd'];
      const entries = names.map((name) => file(name));
      for (let step = 0; step < 12; step++) {
        entries.push(roll(2) ? file(names[roll(4)], `step ${step}`) : hardLink(names[roll(4)], names[roll(4)]));
      }
      entries.push(symlink(names[roll(4)], names[roll(4)]));
      await invoke(entries, { destination: s3.url('plain/') });

      const options = { overwrite: ['always', 'error'][roll(2)], concurrency: 1 + roll(3) };
      const { checkpoint: resume } = await invoke(entries, { ...options, pauseAt: nth(2 + roll(10)) });
      await invoke(entries, { ...options, resume, pauseAt: nth(1 + roll(30)) });
      const { report } = await invoke(entries, { ...options, resume });
      if (report.error) expect(report.error.message).toContain('changed while the run was paused');
      else expect(await s3.tree()).toEqual(await s3.tree('plain/'));
    },
  );

  test('can start from what beforeFirstWrite is given', async () => {
    const starts = [];
    const beforeFirstWrite = async (start) => void starts.push({ start, keys: await s3.keys() });
    await invoke(manyFiles(3), { overwrite: 'error', beforeFirstWrite });
    expect(starts).toMatchObject([{ keys: [] }]);
    const { report } = await invoke(manyFiles(3), { overwrite: 'error', resume: starts[0].start });
    expect(report).toMatchObject({ status: 'extracted', files: 3 });
  });
});

test('a run that failed can go on from its checkpoint', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
  const entries = [...manyFiles(5), big];
  const fault = (request) => operationOf(request) === 'Part' && { throttle: true };
  const { report, target } = await invoke(entries, { fault });
  const resume = await target.pause();
  expect([report.status, s3.openUploads(), writesDone(resume)]).toEqual(['failed', 0, 5]);
  await invoke(entries, { resume });
  expect(await s3.tree()).toEqual(treeOf(entries));
  expect(s3.sent('Put')).toHaveLength(5);
});

test('beforeFirstWrite comes at the commit if nothing is written', async () => {
  let calls = 0;
  await invoke([{ name: 'd', type: 'directory' }], { beforeFirstWrite: async () => void calls++ });
  expect(calls).toBe(1);
});

test('prune, when continued, keeps what earlier invocations wrote', async () => {
  await s3.put('out/old', '');
  const { checkpoint } = await invoke(manyFiles(3), { prune: true, pauseAt: nth(1, 'List') });
  await invoke(manyFiles(3), { prune: true, resume: checkpoint });
  expect(await s3.tree()).toEqual(treeOf(manyFiles(3)));
});

test('an invocation that wrote nothing has not progressed', async () => {
  const { checkpoint } = await invoke(manyFiles(9), { pauseAt: at('f3') });
  const next = await invoke(manyFiles(9), { resume: checkpoint, pauseAt: () => ({ throttle: true }) });
  expect(progressed(checkpoint, next.checkpoint)).toBe(false);
});

test.each(['f1', 'f*'])('refuses a checkpoint made with other options (exclude: %s)', async (exclude) => {
  const { checkpoint } = await invoke(manyFiles(9), { pauseAt: at('f3') });
  const { report } = await invoke(manyFiles(9), { resume: checkpoint, exclude });
  expect(report.error).toMatchObject({ code: 'destination-failed', message: expect.stringContaining('checkpoint') });
});
