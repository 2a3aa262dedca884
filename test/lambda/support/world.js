import { buffer } from 'node:stream/consumers';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { test, vi } from 'vitest';
import { startProxy } from '../../support/faulty-proxy.js';
import { startS3 } from '../../support/s3-server.js';
import { tgz } from '../../support/tarball.js';
import { MIB, treeOf } from './archives.js';
import { startBus } from './bus.js';
import { notification } from './events.js';
import { startInstance } from './instance.js';
import { instancePool, replyOf } from './instances.js';
import { startStepFunctions } from './step-functions.js';

const PART_BYTES = 10 * MIB;
/** Only to catch a hang. On a busy machine a test that starts several processes takes minutes. */
export const HANG_MS = 600_000;
vi.setConfig({ testTimeout: HANG_MS });

/** The time at which every call begins. It stands still, so that no lease lapses because the machine is slow. */
const EPOCH = Date.now();
/** For a call that comes after every earlier one would have ended. */
export const LEASES_LAPSED = { clockAheadMs: 1_000_000 };

/**
 * `it`, whose tests get a `world`: a bucket, a proxy in front of it, Lambda's API, an event bus, and the function. They
 * may also ask for a `machine`: Step Functions, with a function that sends it every archive.
 */
export const it = test.extend({
  s3: [
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
    async ({}, use) => {
      const s3 = { ...(await startS3()), idleStacks: [] };
      await use(s3);
      await Promise.all(s3.idleStacks.map((stack) => stack.stop()));
      await s3.stop();
    },
    { scope: 'file' },
  ],
  // Starting an instance costs more than most tests, so a test that leaves nothing running passes its stack on.
  world: async ({ s3 }, use) => {
    const stack = s3.idleStacks.pop() ?? (await startStack(s3));
    await use(createWorld(stack, s3.client, await s3.createBucket()));
    if (stack.reset()) s3.idleStacks.push(stack);
    else await stack.stop();
  },
  machine: async ({ world }, use) => {
    const machine = await createMachine(world);
    await use(machine);
    machine.stop();
  },
});

/** The servers that the function calls, and its instances. */
async function startStack(s3) {
  const continuations = [];
  const accept = ({ body }) => continuations.push(JSON.parse(body)) && { status: 202, body: '' };
  const [proxy, lambda, bus] = [
    await startProxy(s3.endpoint),
    await startProxy(s3.endpoint, accept),
    await startBus(s3.endpoint),
  ];
  const env = {
    ...s3.env,
    AWS_ENDPOINT_URL: proxy.endpoint,
    AWS_ENDPOINT_URL_LAMBDA: lambda.endpoint,
    AWS_ENDPOINT_URL_EVENTBRIDGE: bus.endpoint,
  };
  const instances = [];
  const start = (bundle) => instances[instances.push(startInstance(env, bundle, EPOCH)) - 1];
  const idle = new Map();
  /** Runs calls on instances of today's bundle, or of the one given. */
  const pool = (bundle) => instancePool(() => start(bundle), idle.get(bundle) ?? idle.set(bundle, []).get(bundle));
  return {
    parts: { proxy, lambda, bus, continuations, env, start, pool },
    /** False if a call is still running. */
    reset() {
      if (instances.some(({ isBusy, isKilled }) => isBusy && !isKilled)) return false;
      const warm = [...idle.values()].flat();
      for (const instance of instances) if (!warm.includes(instance)) instance.kill();
      proxy.reset();
      continuations.length = 0;
      Object.assign(lambda, { fault: accept, requests: [] });
      Object.assign(bus, { refuse: undefined, requests: [], events: [] });
      return true;
    },
    async stop() {
      for (const instance of instances) instance.kill();
      await Promise.all([proxy.stop(), lambda.stop(), bus.stop()]);
    },
  };
}

function createWorld({ parts }, client, bucket) {
  const world = {
    ...parts,
    ...bucketTools(client, bucket),
    bucket,
    /** The instance that took the latest `invoke`. */
    instance: undefined,
    /** `options.bundle` names another bundle than today's. */
    invoke(event, options, during) {
      return parts.pool(options?.bundle).invoke(event, options, (instance) => {
        world.instance = instance;
        during?.(instance);
      });
    },
    /** Invokes the function, and lets its time run out once `isDue` holds for the requests that it has sent. */
    async invokeUntil(isDue, event, options) {
      const first = parts.proxy.requests.length;
      const call = world.invoke(event, options);
      const { instance } = world;
      await until(() => isDue(parts.proxy.requests.slice(first)));
      instance.runOutOfTime(options?.afterIdleMs);
      return call;
    },
  };
  return world;
}

/** `around` may be set to a function that is given each step's payload, and a `call(options, during)` that runs it. */
async function createMachine(world) {
  const invoke = async (event, options = {}, during = undefined) => {
    const outcome = await world.invoke(event, { ...options, env: { ...machine.variables, ...options.env } }, during);
    machine.logs.push(...(outcome.logs ?? []));
    return outcome;
  };
  const machine = await startStepFunctions(async (payload) => {
    machine.steps.push(payload.step);
    const call = (options, during) => invoke(payload, options, during);
    return replyOf(await (machine.around?.(payload, call) ?? call()));
  });
  return Object.assign(machine, {
    variables: { ...machine.env, UNTAR_FAN_OUT_SIZE: '1', UNTAR_SHARD_SIZE: '256 KiB' },
    logs: [],
    steps: [],
    invoke,
    /** Calls the function, and gives the execution that it started. */
    async handOver(event, options) {
      const { archive, thrown } = await invoke(event, options);
      if (archive?.status !== 'continued') throw new Error(`not handed over: ${JSON.stringify(thrown ?? archive)}`);
      return machine.executions.at(-1);
    },
    unpack: async (event, options) => (await machine.handOver(event, options)).run(),
    count: (step) => machine.steps.filter((each) => each === step).length,
  });
}

function bucketTools(client, Bucket) {
  const get = async (Key) => buffer((await client.send(new GetObjectCommand({ Bucket, Key }))).Body);
  const keys = async (Prefix = '') => {
    const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket, Prefix }));
    return Contents.map(({ Key }) => Key);
  };
  const describe = (key, { ETag, VersionId }) => {
    const object = { bucket: Bucket, key, etag: ETag.replaceAll('"', ''), versionId: VersionId };
    return { ...object, source: `s3://${Bucket}/${key}`, event: notification(object) };
  };
  const head = (Key) => client.send(new HeadObjectCommand({ Bucket, Key }));
  const putWhole = (Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body }));
  const put = async (Key, Body) =>
    describe(Key, await (Body.length > PART_BYTES ? putInParts(client, { Bucket, Key }, Body) : putWhole(Key, Body)));
  return {
    get,
    head,
    keys,
    put,
    /** Uploads a tarball. The result names it, and has the `event` that S3 would send. */
    upload: async (key, files) => put(key, await tgz(files)),
    describe: async (key) => describe(key, await head(key)),
    remove: (Key) => client.send(new DeleteObjectCommand({ Bucket, Key })),
    status: async (key) => JSON.parse(await get(`untar-status/${key}.json`)),
    /** The objects under a prefix, as `treeOf` shows files. */
    async tree(prefix) {
      const objects = (await keys(prefix)).map(async (key) => [key.slice(prefix.length), await get(key)]);
      return treeOf(Object.fromEntries(await Promise.all(objects)));
    },
  };
}

/** The npm server takes no body of more than 11 MiB. */
async function putInParts(client, address, content) {
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(address));
  const Parts = [];
  for (let start = 0; start < content.length; start += PART_BYTES) {
    const part = { PartNumber: Parts.length + 1, Body: content.subarray(start, start + PART_BYTES) };
    const { ETag } = await client.send(new UploadPartCommand({ ...address, UploadId, ...part }));
    Parts.push({ PartNumber: part.PartNumber, ETag });
  }
  return client.send(new CompleteMultipartUploadCommand({ ...address, UploadId, MultipartUpload: { Parts } }));
}

export const until = (condition, interval = 20) => vi.waitUntil(condition, { timeout: HANG_MS, interval });

export const isFileWrite = ({ method, path }) => method === 'PUT' && path.includes('/extracted/');
export const isStatusWrite = ({ method, path }) => method === 'PUT' && path.includes('/untar-status/');

/** Keeps the requests that match waiting in the proxy until `release`. `reached` resolves at the first. */
export function hold(proxy, matches) {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
  proxy.fault = async (request) => {
    if (!matches(request)) return;
    reached.resolve();
    await released.promise;
  };
  return { reached: reached.promise, release: released.resolve };
}

/** How many multipart uploads were begun through the proxy, and neither completed nor aborted. */
export function openUploads({ requests }) {
  const done = requests.filter(({ status }) => status < 300);
  const begun = done.filter(({ method, query }) => method === 'POST' && 'uploads' in query);
  const ended = done.filter(({ method, query }) => method !== 'PUT' && query.uploadId);
  return begun.length - new Set(ended.map(({ query }) => query.uploadId)).size;
}

export const workingObjects = (world) => world.keys('untar-status/.fan-out/');

/** As the store lists them. The npm server lists none, so `openUploads` counts them from the requests too. */
export async function listedUploads(world, { client }) {
  const { Uploads = [] } = await client
    .send(new ListMultipartUploadsCommand({ Bucket: world.bucket }))
    .catch(() => ({}));
  return Uploads.map(({ Key }) => Key);
}
