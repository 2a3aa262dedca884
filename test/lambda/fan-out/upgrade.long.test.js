// A deployment replaces the function under a running execution, which keeps the definition that it began with. One that
// begins during a deployment or a rollback may have the new definition and the old function.
import { describe, expect } from 'vitest';
import { hardLink } from '../../support/tarball.js';
import { KIB, largeContent, noiseFiles, treeOf } from '../support/archives.js';
import { releasedBundle, releasedFile } from '../support/releases.js';
import { it, openUploads, workingObjects } from '../support/world.js';

const KEY = 'incoming/a.tgz';
const PREFIX = 'extracted/incoming/a/';
const SMALL = noiseFiles(3, 200 * KIB);
/** The large file is split between shards, which share its upload. */
const SPLIT = { ...noiseFiles(2, 100 * KIB), large: largeContent(9) };
const OLD = { bundle: releasedBundle('1.1.0') };
const FIRST_RELEASE = releasedBundle('1.0.0');
const DEFINITIONS = { released: releasedFile('1.1.0', 'lambda/state-machine.asl.json'), "today's": undefined };

/** Has the released function hand an archive over. */
async function begin({ world, machine }, definition, files = SMALL) {
  Object.assign(machine.settings, { definition: DEFINITIONS[definition], maxConcurrency: null });
  Object.assign(machine.variables, { SAFE_UNTAR_SHARD_CONCURRENCY: '2' });
  await world.put(`${PREFIX}stale`, 'x');
  const { source } = await world.upload(KEY, { ...files, link: hardLink('f/0') });
  return machine.handOver({ source, overwrite: 'error', prune: true, manifest: 's3://{bucket}/manifest' }, OLD);
}

async function expectFinished(world, outcome, files = SMALL) {
  expect(outcome).toMatchObject({ output: { archives: [{ status: 'extracted', files: 3, links: 1, pruned: 1 }] } });
  expect(await world.tree(PREFIX)).toEqual(treeOf({ ...files, link: files['f/0'] }));
  expect(
    String(await world.get('manifest'))
      .trim()
      .split('\n'),
  ).toHaveLength(4);
  expect(await world.status(KEY)).toMatchObject({ complete: true });
  expect([openUploads(world.proxy), await workingObjects(world)]).toEqual([0, []]);
}

describe.for(Object.keys(DEFINITIONS))(
  "an execution of the released function and %s definition ends on today's",
  (definition) => {
    it.for(['start', 'scan', 'plan', 'shard', 'collect', 'finish'])(
      'after its first %s',
      async (last, { world, machine }) => {
        const files = definition === 'released' && ['shard', 'collect'].includes(last) ? SPLIT : SMALL;
        const execution = await begin({ world, machine }, definition, files);
        machine.around = (_, call) => (machine.steps.slice(0, -1).includes(last) ? call() : call(OLD));
        await expectFinished(world, await execution.run(), files);
      },
    );

    it.for([
      ['recorded', ['collect']],
      ['not recorded', ['collect', 'record-failure']],
    ])('by one redrive, after a failure that was %s', async ([, doomed], { world, machine }) => {
      const execution = await begin({ world, machine }, definition);
      machine.around = ({ step }, call) => (doomed.includes(step) ? { killed: true } : call(OLD));
      expect((await execution.run()).error).toBeDefined();
      machine.around = undefined;
      await expectFinished(world, await execution.redrive());
    });
  },
);

it('under the released definition, the status names the shard that may have died', async ({ world, machine }) => {
  const execution = await begin({ world, machine }, 'released');
  machine.around = ({ step }) => (step === 'shard' ? { killed: true } : undefined);
  await execution.run();
  expect((await world.status(KEY)).error.message).toMatch(/shard 0 or a later one failed.*more memory/);
});

it.for(['the function', 'an execution'])(
  '%s finishes a run of 1.0.0 under the rules that it began with',
  async (who, { world, machine }) => {
    const { event } = await world.upload(KEY, { './f/0': '0', './f/1': '1', './top': 'top' });
    const isLast = ({ path }) => path.endsWith('/a/1');
    world.proxy.fault = (request) => (isLast(request) ? { stall: 'request' } : undefined);
    const options = { bundle: FIRST_RELEASE, env: { UNTAR_STRIP_COMPONENTS: '1' } };
    await world.invokeUntil((requests) => requests.some(isLast), event, options);
    world.proxy.reset();
    const [next] = world.continuations;
    if (who === 'the function') await world.invoke(next);
    else {
      world.proxy.fault = (request) =>
        isLast(request) && world.instance.runOutOfTime() ? { stall: 'request' } : undefined;
      const execution = await machine.handOver(next);
      world.proxy.reset();
      await execution.run();
    }
    expect(await world.status(KEY)).toMatchObject({ complete: true, files: 2 });
    // 1.0.0 did not count ./ as a component, and so dropped ./top.
    expect(await world.tree(PREFIX)).toEqual({ 0: '0', 1: '1' });
  },
);
