import { createCipheriv } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { pack } from 'tar-stream';
import { instancePool, replyOf } from '../support/instances.js';
import { startStepFunctions } from '../support/step-functions.js';
import { it as base } from '../support/world.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/**
 * `it`, whose tests also get a `machine`: Step Functions, with a function that sends it every archive. `around` may be
 * set to a function that is given each step's payload, and a `call(options, during)` that invokes the function with it.
 */
export const it = base.extend({
  machine: async ({ world }, use) => {
    const pool = instancePool(() => world.start());
    const invoke = async (event, options = {}, during = undefined) => {
      const outcome = await pool.invoke(event, { ...options, env: { ...machine.variables, ...options.env } }, during);
      machine.logs.push(...(outcome.logs ?? []));
      return outcome;
    };
    const machine = await startStepFunctions(async (payload) => {
      machine.steps.push(payload.step);
      const call = (options, during) => invoke(payload, options, during);
      return replyOf(await ((machine.around ? machine.around(payload, call) : undefined) ?? call()));
    });
    Object.assign(machine, {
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
    await use(machine);
    machine.stop();
  },
});

/** Bytes that do not compress, the same for the same seed. */
export function noise(length, seed = 0) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16, `${seed},`), Buffer.alloc(16)).update(Buffer.alloc(length));
}

export function noiseFiles(count, length, seed = '') {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`f/${index}`, noise(length, seed + index)]));
}

/** A plain tar of `[name, content or header]` pairs, in which a name may come again. */
export function tarOf(entries) {
  const tar = pack();
  for (const [index, [name, value]] of entries.entries()) {
    const header = { name, mtime: new Date(1e12 + index * 1000) };
    if (value.type) tar.entry({ ...header, ...value });
    else tar.entry(header, value);
  }
  tar.finalize();
  return buffer(tar);
}

export const hardLink = (linkname) => ({ type: 'link', linkname });
export const symlink = (linkname) => ({ type: 'symlink', linkname });

/** All that S3 says of each object under a prefix, but for its time and the mark that names its run. */
export async function objectsUnder(prefix, world) {
  const describe = async (Key) => {
    const { $metadata: _m, LastModified: _l, ChecksumCRC32: _c, ChecksumType: _t, ...head } = await world.head(Key);
    // The npm server keeps no tags, and Ceph gives none to a copy.
    delete head.TagCount;
    const made = world.proxy.requests.findLast(({ method, path, query }) => {
      return path === `/${world.bucket}/${Key}` && /PUT|POST/.test(method) && !query.uploadId;
    });
    if (Key.endsWith('manifest.jsonl')) delete head.Metadata['file-mtime'];
    return [
      Key,
      { ...head, Metadata: { ...head.Metadata, 'untar-write': undefined }, tags: made?.headers['x-amz-tagging'] },
    ];
  };
  return Object.fromEntries(await Promise.all((await world.keys(prefix)).map(describe)));
}

export const workingObjects = (world) => world.keys('untar-status/.fan-out/');

/** As the store lists them. The npm server lists none, so `openUploads` counts them from the requests too. */
export async function listedUploads(world, { client }) {
  const { Uploads = [] } = await client
    .send(new ListMultipartUploadsCommand({ Bucket: world.bucket }))
    .catch(() => ({}));
  return Uploads.map(({ Key }) => Key);
}
