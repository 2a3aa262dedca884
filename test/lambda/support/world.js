import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { pack } from 'tar-stream';
import { test, vi } from 'vitest';
import { startProxy } from '../../support/faulty-proxy.js';
import { startS3 } from '../../support/s3-server.js';
import { startBus } from './bus.js';
import { notification } from './events.js';
import { startInstance } from './instance.js';

const PART_BYTES = 10 * 1024 * 1024;

/** `it`, whose tests get a `world`: a bucket, a proxy in front of it, Lambda's API, an event bus, and the function. */
export const it = test.extend({
  s3: [
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
    async ({}, use) => {
      const s3 = await startS3();
      await use(s3);
      await s3.stop();
    },
    { scope: 'file' },
  ],
  world: async ({ s3 }, use) => {
    const world = await createWorld(s3);
    await use(world);
    await world.stop();
  },
});

async function createWorld(s3) {
  const bucket = await s3.createBucket();
  const proxy = await startProxy(s3.endpoint);
  const continuations = [];
  const lambda = await startProxy(s3.endpoint, ({ body }) => {
    continuations.push(JSON.parse(body));
    return { status: 202, body: '' };
  });
  const bus = await startBus(s3.endpoint);
  const env = {
    ...s3.env,
    AWS_ENDPOINT_URL: proxy.endpoint,
    AWS_ENDPOINT_URL_LAMBDA: lambda.endpoint,
    AWS_ENDPOINT_URL_EVENTBRIDGE: bus.endpoint,
  };
  const instances = [];
  const start = (bundle) => instances[instances.push(startInstance(env, bundle)) - 1];
  let warm;
  return {
    ...bucketTools(s3.client, bucket),
    bucket,
    proxy,
    lambda,
    continuations,
    bus,
    env,
    start,
    invoke(event, options) {
      warm ??= start();
      return warm.invoke(event, options);
    },
    /** Invokes the function, and lets its time run out once `isDue` holds for the requests that it has sent. */
    async invokeUntil(isDue, event, options) {
      const first = proxy.requests.length;
      const call = this.invoke(event, options);
      await until(() => isDue(proxy.requests.slice(first)));
      warm.runOutOfTime();
      return call;
    },
    async stop() {
      for (const instance of instances) instance.kill();
      await Promise.all([proxy.stop(), lambda.stop(), bus.stop()]);
    },
  };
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
    upload: async (key, files) => put(key, await tarball(files)),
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

/** Files by name. Short content is shown as text, and the rest as its digest. */
export function treeOf(files) {
  const show = (content) =>
    content.length < 40 ? String(content) : createHash('sha256').update(content).digest('hex');
  return Object.fromEntries(Object.entries(files).map(([name, content]) => [name, show(content)]));
}

/** A gzipped tar of files by name. A value is the content, or a header such as that of a link. */
export async function tarball(files) {
  const tar = pack();
  for (const [name, value] of Object.entries(files)) {
    if (value.type) tar.entry({ name, mtime: new Date(0), ...value });
    else tar.entry({ name, mtime: new Date(0) }, value);
  }
  tar.finalize();
  return gzipSync(await buffer(tar), { level: 1 });
}

export function manyFiles(count, text = 'file') {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`f/${index}`, `${text} ${index}`]));
}

/** Content that compresses to little, yet differs from part to part. */
export function largeContent(mebibytes) {
  return Buffer.concat(Array.from({ length: mebibytes }, (_, index) => Buffer.alloc(1024 * 1024, `${index},`)));
}

export const until = (condition, interval = 20) => vi.waitUntil(condition, { timeout: 100_000, interval });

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
