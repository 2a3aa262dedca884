import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { GetObjectCommand, HeadObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, afterEach, beforeAll, beforeEach, vi } from 'vitest';
import { extract } from '../../src/index.ts';
import { startProxy } from '../support/faulty-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { tarball } from '../support/tarball.js';

export const MIB = 1024 * 1024;
export const DENIED = { status: 403, code: 'AccessDenied' };
/** Whether the store has versions, checks signatures and lists open uploads, none of which fauxqs does. */
export const isRealStore = Boolean(process.env.TEST_S3_ENDPOINT);

/** A fresh bucket for each test. The product reaches it through `proxy`, and the methods here reach it directly. */
export function useS3(env = {}) {
  const s3 = new Fixture();
  beforeAll(async () => {
    s3.server = await startS3();
    s3.proxy = await startProxy(s3.server.endpoint);
    s3.env = { ...s3.server.env, AWS_ENDPOINT_URL: s3.proxy.endpoint, ...env };
    Object.assign(process.env, s3.env);
  });
  beforeEach(async () => {
    s3.bucket = await s3.server.createBucket();
    s3.proxy.reset();
  });
  afterEach(() => vi.unstubAllEnvs());
  afterAll(async () => {
    await s3.proxy.stop();
    await s3.server.stop();
  });
  return s3;
}

class Fixture {
  url(key) {
    return `s3://${this.bucket}/${key}`;
  }

  send(Command, input) {
    return this.server.client.send(new Command({ Bucket: this.bucket, ...input }));
  }

  put(Key, content) {
    return this.send(PutObjectCommand, { Key, Body: Buffer.from(content) });
  }

  head(Key) {
    return this.send(HeadObjectCommand, { Key });
  }

  async get(Key) {
    return buffer((await this.send(GetObjectCommand, { Key })).Body);
  }

  async keys(Prefix = '') {
    return ((await this.send(ListObjectsV2Command, { Prefix })).Contents ?? []).map(({ Key }) => Key);
  }

  /** What lies under a prefix, by path, as `shown` gives it. */
  async tree(prefix = 'out/') {
    const read = async (key) => [key.slice(prefix.length), shown(await this.get(key))];
    return Object.fromEntries(await Promise.all((await this.keys(prefix)).map(read)));
  }

  /** Unpacks an archive of `entries` into `out/`, and resolves to its report. */
  async unpack(entries, options = {}) {
    const archive = await tarball(entries);
    const source = (async function* () {
      yield archive;
    })();
    return (await extract({ source, destination: this.url('out/'), ...options })).archives[0];
  }

  sent(operation) {
    return this.proxy.requests.filter((request) => operationOf(request) === operation);
  }

  /** Spoils the requests of one operation with each of `plans` in turn. */
  spoil(operation, ...plans) {
    this.proxy.fault = (request) => (operationOf(request) === operation ? plans.shift() : undefined);
  }

  /** How many multipart uploads were begun through the proxy, and neither completed nor aborted. */
  openUploads() {
    const succeeded = (operation) => this.sent(operation).filter(({ status }) => status < 300);
    const closed = new Set([...succeeded('Complete'), ...succeeded('Abort')].map(({ query }) => query.uploadId));
    return succeeded('Create').length - closed.size;
  }
}

export function operationOf({ method, query, headers }) {
  const isCopy = 'x-amz-copy-source' in headers;
  if ('uploadId' in query) return { PUT: isCopy ? 'CopyPart' : 'Part', POST: 'Complete', DELETE: 'Abort' }[method];
  if ('uploads' in query) return method === 'POST' ? 'Create' : 'ListUploads';
  if ('list-type' in query) return 'List';
  return { PUT: isCopy ? 'Copy' : 'Put', GET: 'Get', HEAD: 'Head', POST: 'DeleteMany', DELETE: 'Delete' }[method];
}

/** Short content as text, and long content as its digest. */
export function shown(content) {
  return content.length <= 64 ? content.toString() : createHash('sha256').update(content).digest('hex');
}

export const file = (name, content = name, fields = {}) => ({ name, content, ...fields });
export const symlink = (name, linkname) => ({ name, type: 'symlink', linkname });
export const hardLink = (name, linkname) => ({ name, type: 'link', linkname });
export const manyFiles = (count) => Array.from({ length: count }, (_, index) => file(`f${index}`));

/** What `tree` should give for entries that are all files. */
export function treeOf(entries) {
  return Object.fromEntries(entries.map(({ name, content }) => [name, shown(content)]));
}

/** The error that `promise` rejects with. */
export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a failure')),
    (error) => error,
  );
}
