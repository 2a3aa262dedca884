import { describe, expect } from 'vitest';
import { KIB, largeContent, noiseFiles, treeOf } from '../support/archives.js';
import { isFileWrite, it, workingObjects } from '../support/world.js';

const KEY = 'incoming/a.tgz';
const FILES = noiseFiles(2, 200 * KIB);
const STEPS = ['start', 'scan', 'plan', 'shard', 'collect', 'finish', 'clean-up'];
const KILLED = { killed: true };

/** Runs an execution until `trouble`, which is its `around`, ends it. Then one redrive must finish it. */
async function expectOneRedriveToFinish({ world, machine }, trouble) {
  machine.variables.UNTAR_EVENT_BUS = 'default';
  machine.settings.maxConcurrency = 1;
  const { source } = await world.upload(KEY, FILES);
  const execution = machine.start({ source, overwrite: 'error' });
  machine.around = (payload, call) => trouble(payload, call, execution);
  await execution.run();
  expect(execution.status).toMatch(/FAILED|ABORTED/);

  machine.around = undefined;
  world.proxy.reset();
  world.bus.refuse = undefined;
  const failures = () => world.bus.events.filter(({ DetailType }) => DetailType === 'Archive Failed').length;
  const failuresBefore = failures();
  const { output, error } = await execution.redrive();
  expect(error).toBeUndefined();
  expect(output.archives).toMatchObject([{ status: 'extracted', files: 2 }]);
  expect(await world.tree('extracted/incoming/a/')).toEqual(treeOf(FILES));
  expect(await world.status(KEY)).toMatchObject({ complete: true });
  expect(failures()).toBe(failuresBefore);
  expect(world.bus.events.at(-1).DetailType).toBe('Archive Extracted');
  expect(await workingObjects(world)).toEqual([]);
}

describe('one redrive finishes an execution', () => {
  it.for(STEPS)('in which every call has died from %s on', (first, { world, machine }) => {
    return expectOneRedriveToFinish({ world, machine }, () => (machine.count(first) > 0 ? KILLED : undefined));
  });

  it.for(['scan', 'shard', 'finish'])('whose failure in %s was recorded', (doomed, { world, machine }) => {
    return expectOneRedriveToFinish({ world, machine }, ({ step }) => (step === doomed ? KILLED : undefined));
  });

  it.for([...STEPS, 'shard-died', 'record-failure', 'fail'])(
    'stopped once %s has done its work',
    (last, { world, machine }) => {
      return expectOneRedriveToFinish({ world, machine }, ({ step }, call, execution) => {
        if (step === 'shard' && !STEPS.includes(last)) return KILLED;
        return step === last ? call().then(() => execution.stop() ?? KILLED) : undefined;
      });
    },
  );

  it('after an outage of S3 that outlasted the retries of a shard, and of recording that', ({ world, machine }) => {
    return expectOneRedriveToFinish({ world, machine }, (_, call) => {
      if (machine.count('shard') === 2) world.proxy.fault = () => ({ status: 503 });
      return call({ env: { AWS_MAX_ATTEMPTS: '1' } });
    });
  });

  it('that had written its failure to the status, and could not send the event', ({ world, machine }) => {
    world.bus.refuse = () => ({ status: 403, body: '{}' });
    world.lambda.fault = () => ({ status: 403, body: '{}' });
    return expectOneRedriveToFinish({ world, machine }, ({ step }) => (step === 'shard' ? KILLED : undefined));
  });

  it('whose source was denied at its start', ({ world, machine }) => {
    world.proxy.fault = ({ method }) => (method === 'HEAD' ? { status: 403 } : undefined);
    return expectOneRedriveToFinish({ world, machine }, () => {});
  });
});

it.for([
  ['are kept', false, 1],
  ['are written again if they were deleted', true, 2],
])('the files of finished shards %s', async ([, deletes, writes], { world, machine }) => {
  const files = { large: largeContent(9), ...noiseFiles(3, 200 * KIB) };
  machine.settings.maxConcurrency = 1;
  machine.around = ({ step }) => (step === 'finish' ? KILLED : undefined);
  const execution = machine.start({ source: (await world.upload(KEY, files)).source, overwrite: 'error' });
  await execution.run();
  for (const key of deletes ? await world.keys('extracted/') : []) await world.remove(key);
  machine.around = undefined;
  expect((await execution.redrive()).output.ok).toBe(true);
  expect(await world.tree('extracted/incoming/a/')).toEqual(treeOf(files));
  expect(world.proxy.requests.filter((each) => isFileWrite(each) && each.path.endsWith('/f/0'))).toHaveLength(writes);
});

it('a failure that lasts is recorded again after a redrive, and the next redrive resumes', async ({
  world,
  machine,
}) => {
  machine.around = ({ step }) => (step === 'plan' ? KILLED : undefined);
  const execution = await machine.handOver((await world.upload(KEY, { a: 'a' })).event);
  await execution.run();
  expect((await execution.redrive()).error.message).toMatch(/a step failed each time/);
  expect(await world.status(KEY)).toMatchObject({ status: 'failed' });
  machine.around = undefined;
  expect((await execution.redrive()).output.ok).toBe(true);
});

it.for([
  ['Runtime.OutOfMemory', /shard 1 failed each time it was tried \(Runtime.OutOfMemory: ended\).*more memory$/],
  ['Sandbox.Timedout', /shard 1 failed each time it was tried \(Sandbox.Timedout: ended\).*longer timeout$/],
  ['Lambda.Unknown', /shard 1 .*more memory or a longer timeout$/],
])('the status names a shard that died of %s, and what to raise', async ([name, message], { world, machine }) => {
  const death = Object.assign(new Error(JSON.stringify({ errorType: name, errorMessage: 'ended' })), { name });
  machine.settings.maxConcurrency = 1;
  machine.around = ({ step, state }) => (step === 'shard' && state.shard === 1 ? Promise.reject(death) : undefined);
  await machine.unpack((await world.upload(KEY, FILES)).event);
  expect((await world.status(KEY)).error.message).toMatch(message);
});
