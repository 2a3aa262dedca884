// The committed state machine on a local engine, over the Lambda bundle. Each invocation is a process with limits of
// its own on time, bandwidth and writes, so these rows show how the work divides, and not how fast AWS is.
import { deepStrictEqual, ok } from 'node:assert';
import { createCipheriv } from 'node:crypto';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { crc32, gzipSync } from 'node:zlib';
import { MeteredStore } from '../../lambda/fan-out/metered-store.js';
import { startInstance } from '../../lambda/support/instance.js';
import { instancePool, replyOf } from '../../lambda/support/instances.js';
import { startStepFunctions } from '../../lambda/support/step-functions.js';
import { END, file } from '../../support/raw-tar.js';
import { cached } from '../inputs.js';
import { number } from '../rows.js';
import { Tally } from '../verify.js';

const { memoryFor } = createRequire(import.meta.url)('../../../scripts/deploy-params.cjs');

const MB = 1e6;
const AT_ONCE = 8;
// The function keeps half of so short a timeout in reserve.
const SHORT = { timeoutMs: 3000, bytesPerSecond: 12 * MB, writesPerSecond: 200 };
const READ_IN_ONE = (SHORT.bytesPerSecond * SHORT.timeoutMs) / 2000;

export default async function* ({ long, scaled }) {
  const size = scaled(10 * READ_IN_ONE);
  const manyFiles = files(Math.ceil(size / 150_000), 200_000);
  yield* await pastOneInvocation('files of 200 KB', manyFiles);
  yield* await pastOneInvocation('one file', files(1, Math.ceil(size / 0.75)));
  yield await scanSpeed(manyFiles);
  yield await speedUp(files(AT_ONCE * scaled(long ? 600 : 150), 10_000));
  yield* await planning(scaled(long ? 5_000_000 : 200_000));
}

async function pastOneInvocation(what, input) {
  // Instances share the cores. With more at once, a slow machine's shard gets no part done in its time.
  using lambda = await deploy(input, { ...SHORT, maxConcurrency: 3 });
  const steps = await lambda.unpack({ UNTAR_SHARD_SIZE: '7 MB' });
  const count = (name) => steps.filter(({ step }) => step === name).length;
  const { size, bytesRead } = lambda.source();
  const times = size / READ_IN_ONE;
  const work = `Fan-out: ${Math.round(size / MB)} MB of gzip, ${what}`;
  const result = `${times.toFixed(1)} times what one invocation reads, in ${count('scan')} scans and ${count('shard')} shard invocations`;
  const read = bytesRead / size;
  return [
    { work, result, goal: 'Finishes at 10 times', met: times >= 10 },
    { work: `${work}, source read`, result: `${read.toFixed(2)} times over`, goal: '2.2 or less', met: read <= 2.2 },
  ];
}

async function scanSpeed(input) {
  using lambda = await deploy(input, {});
  const [scan] = await lambda.unpack({ UNTAR_MANIFEST: 's3://bucket/manifest' }, { until: 'plan' });
  const rate = lambda.source().size / MB / scan.cpuSeconds;
  return {
    work: 'Fan-out: the scan, with a manifest',
    result: `${Math.round(rate)} MB of gzip for each second of processor time`,
  };
}

async function speedUp(input) {
  const writesPerSecond = 100;
  const uploadTime = async (maxConcurrency) => {
    using lambda = await deploy(input, { ...SHORT, timeoutMs: 60_000, writesPerSecond, maxConcurrency });
    const shardSize = Math.ceil((lambda.source().size / AT_ONCE) * 1.02);
    const shards = (await lambda.unpack({ UNTAR_SHARD_SIZE: `${shardSize}` })).filter(({ step }) => step === 'shard');
    return (Math.max(...shards.map(({ end }) => end)) - Math.min(...shards.map(({ start }) => start))) / 1000;
  };
  const [one, eight] = [await uploadTime(1), await uploadTime(AT_ONCE)];
  return {
    work: `Fan-out: ${number(input.expected.entries)} files, at ${writesPerSecond} writes a second for each invocation`,
    result: `Eight shards at once upload ${(one / eight).toFixed(1)} times as fast as one (${eight.toFixed(1)} s, ${one.toFixed(1)} s)`,
    goal: '5 or more',
    met: one / eight >= 5,
  };
}

async function planning(count) {
  const plan = async (entries) => {
    const memory = memoryFor(entries);
    using lambda = await deploy(emptyFiles(entries), { memory, maxConcurrency: 1 });
    const variables = { UNTAR_MAX_ENTRIES: `${entries}`, UNTAR_MANIFEST: 's3://bucket/manifest' };
    return { ...(await lambda.unpack(variables, { until: 'shard' })).at(-1), memory };
  };
  const [few, all] = [await plan(Math.ceil(count / 4)), await plan(count)];
  const growth = all.cpuSeconds / few.cpuSeconds;
  const work = `Fan-out: planning ${number(count)} entries, with a manifest`;
  const result = `${all.cpuSeconds.toFixed(1)} s of processor time, ${growth.toFixed(1)} times that for a quarter of them`;
  const allowed = Math.min(all.memory, 2000);
  const goal = `${number(allowed)} MiB or less`;
  return [
    { work, result, goal: 'Linear: 5 or less', met: growth <= 5 },
    {
      work: `Peak memory, ${work}`,
      result: `${number(Math.round(all.peakMiB))} MiB`,
      goal,
      met: all.peakMiB <= allowed,
    },
  ];
}

/** A store that holds the archive, warm instances of the function, and Step Functions. */
async function deploy(input, { timeoutMs = 900_000, maxConcurrency = AT_ONCE, memory = 1769, ...limits }) {
  const store = new MeteredStore();
  const { size } = store.put('incoming/a.tgz', readFileSync(input.path));
  const instances = await Promise.all(Array.from({ length: maxConcurrency }, () => instanceOn(store, limits, memory)));
  const unused = [...instances];
  const pool = instancePool(() => unused.pop());
  const steps = [];
  let lastStep;
  const machine = await startStepFunctions(invoke, { maxConcurrency });

  async function invoke(payload) {
    if (payload.step === lastStep) {
      machine.executions[0].stop();
      return { next: 'done' };
    }
    const start = performance.now();
    const outcome = await pool.invoke(payload, { timeoutMs });
    const end = performance.now();
    ok(!outcome.killed && end - start <= timeoutMs, `the step ${payload.step} would have been killed`);
    if (payload.step !== 'start') steps.push({ step: payload.step, start, end, ...outcome.usage });
    return replyOf(outcome);
  }

  return {
    source: () => ({ size, bytesRead: store.bytesRead }),
    /** Gives the steps that ran. Unless it stops before the step `until`, it checks the tree. */
    async unpack(variables, { until } = {}) {
      lastStep = until;
      const env = { ...machine.env, UNTAR_FAN_OUT_SIZE: '1', ...variables };
      replyOf(
        await pool.invoke({ source: 's3://bucket/incoming/a.tgz', destination: 's3://bucket/extracted/' }, { env }),
      );
      const { error } = await machine.executions[0].run();
      if (machine.executions[0].status === 'FAILED') throw error;
      if (!until) deepStrictEqual(tallyOf(store), input.expected);
      return steps;
    },
    [Symbol.dispose]() {
      for (const instance of instances) instance.kill();
      machine.stop();
      store[Symbol.dispose]();
    },
  };
}

async function instanceOn(store, limits, memory) {
  // As Lambda's runtime divides the function's memory.
  const heap = `--max-semi-space-size=${Math.floor(memory / 20)} --max-old-space-size=${Math.floor(memory * 0.9)}`;
  const instance = startInstance({
    AWS_ENDPOINT_URL: await store.listen(limits),
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
    NODE_OPTIONS: heap,
  });
  // Eight cold starts on a small machine would be timed as uploading.
  await instance.invoke({ source: 's3://bucket/none.tgz' });
  return instance;
}

function tallyOf({ objects }) {
  const tally = new Tally();
  for (const [key, { size, crc }] of objects)
    if (key.startsWith('extracted/')) tally.add(key.slice('extracted/'.length), size, crc);
  return JSON.parse(JSON.stringify(tally));
}

/** One gzip member of Base64, which compresses to three quarters, in ordinary deflate blocks. */
function files(count, size) {
  return cached(`fan-out-${count}-${size}.tar.gz`, (path, tally) => {
    const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
    const records = Array.from({ length: count }, (_, index) => {
      const content = Buffer.from(noise.update(Buffer.alloc(Math.ceil(size * 0.75))).toString('base64'));
      tally.add(`data/${index}`, content.length, crc32(content));
      return file(`data/${index}`, content);
    });
    writeFileSync(path, gzipSync(Buffer.concat([...records, END]), { level: 1 }));
  });
}

/** With paths of 60 bytes, a hundred to a directory. They are only planned, and so not tallied. */
function emptyFiles(count) {
  return cached(`fan-out-empty-${count}.tar.gz`, (path) => {
    const pathOf = (n) =>
      `data-set/train/batch-${`${Math.floor(n / 100)}`.padStart(9, 0)}/sample-${`${n}`.padStart(17, 0)}.json`;
    writeFileSync(path, '');
    for (let first = 0; first < count; first += 50_000) {
      const records = Array.from({ length: Math.min(50_000, count - first) }, (_, n) => file(pathOf(first + n), ''));
      appendFileSync(path, gzipSync(Buffer.concat(records), { level: 1 }));
    }
    appendFileSync(path, gzipSync(END));
  });
}
