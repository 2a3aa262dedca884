import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, test } from 'vitest';
import { startProxy } from '../support/faulty-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { tgz } from '../support/tarball.js';
import { BUILD, BUILD_FILES, zip } from './support/archives.js';
import { newJob } from './support/runner.js';
import { serveArtifacts, serveCache } from './support/services.js';

let s3;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

test.concurrent('an S3 archive is cached until it is replaced', async (t) => {
  const [Bucket, cache, proxy] = await Promise.all([s3.createBucket(), serveCache(t), startProxy(s3.endpoint)]);
  t.onTestFinished(proxy.stop);
  const put = (Body) => s3.client.send(new PutObjectCommand({ Bucket, Key: 'in/build.tgz', Body }));
  const run = async () => {
    proxy.reset();
    const job = newJob(t, {}, { ...s3.env, ...cache.env, AWS_ENDPOINT_URL: proxy.endpoint });
    const { outputs } = await job.run({ archive: `s3://${Bucket}/in/build.tgz`, cache: true, destination: '{dir}' });
    return [outputs['cache-hit'], job.list('in'), proxy.requests.some(({ method }) => method === 'GET')];
  };
  await put(BUILD);
  t.expect(await run()).toEqual(['false', BUILD_FILES, true]);
  t.expect(await run()).toEqual(['true', BUILD_FILES, false]);
  await put(await tgz({ other: '' }));
  t.expect(await run()).toEqual(['false', ['other'], true]);
});

test.concurrent('a zipped artifact is unpacked into S3', async (t) => {
  const Bucket = await s3.createBucket();
  const service = await serveArtifacts(t, [{ name: 'site', body: await zip({ 'site.tgz': BUILD }) }]);
  const inputs = { artifact: 'site', destination: `s3://${Bucket}/www`, 'cache-control': 'no-cache' };
  const { errors, outputs } = await newJob(t, {}, { ...s3.env, ...service.env }).run(inputs);
  t.expect([errors, outputs.destination]).toEqual([[], `s3://${Bucket}/www/`]);
  const { Body } = await s3.client.send(new GetObjectCommand({ Bucket, Key: 'www/app/run' }));
  t.expect(await Body.transformToString()).toBe('#!/bin/sh\n');
});

test.concurrent.for([false, true])('a missing key can be skipped (cache: %s)', async (cache, t) => {
  const job = newJob(t, {}, { ...s3.env, ...(await serveCache(t)).env });
  const archive = `s3://${await s3.createBucket()}/no.tgz`;
  const { code, codes, outputs } = await job.run({ archive, cache, 'if-not-found': 'ignore' });
  t.expect([code, codes, outputs.found]).toEqual([0, ['skipped'], 'false']);
});
