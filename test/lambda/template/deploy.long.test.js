import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, vi } from 'vitest';
import { largeContent } from '../support/archives.js';
import { OSLS, packaged, project, run, unzip } from '../support/framework.js';
import { denials, statementsOf } from '../support/iam.js';
import { ROOT } from '../support/instance.js';
import { replyOf } from '../support/instances.js';
import { startStepFunctions } from '../support/step-functions.js';
import { HANG_MS, it } from '../support/world.js';

const ACTIONS = {
  AbortMultipartUpload: 's3:AbortMultipartUpload',
  CompleteMultipartUpload: 's3:PutObject',
  CopyObject: 's3:PutObject',
  CreateMultipartUpload: 's3:PutObject',
  DeleteObject: 's3:DeleteObject',
  DeleteObjects: 's3:DeleteObject',
  DescribeExecution: 'states:DescribeExecution',
  GetObject: 's3:GetObject',
  HeadObject: 's3:GetObject',
  Invoke: 'lambda:InvokeFunction',
  ListMultipartUploads: 's3:ListBucketMultipartUploads',
  ListObjectsV2: 's3:ListBucket',
  PutEvents: 'events:PutEvents',
  PutObject: 's3:PutObject',
  StartExecution: 'states:StartExecution',
  UploadPart: 's3:PutObject',
  UploadPartCopy: 's3:PutObject',
};

const hasAws = spawnSync('sh', ['-c', 'command -v aws']).status === 0;
const ofType = ({ Resources }, type) => Object.values(Resources).filter(({ Type }) => Type === type);

describe('serverless.yml', () => {
  it('packages offline a zip whose handler works within its IAM policy', async ({ world, onTestFinished }) => {
    const place = project(world.env, onTestFinished);
    const { template, zip } = await packaged(place, { bucket: world.bucket });
    const { Handler, Runtime, Environment } = template.Resources.UntarLambdaFunction.Properties;
    const files = await unzip(zip);
    expect(Runtime).toBe('nodejs24.x');
    expect(Object.keys(files).sort()).toEqual(globSync('dist/lambda/*', { cwd: ROOT }).sort());

    // Away from any node_modules, as on Lambda.
    const task = `${place.cwd}-task`;
    onTestFinished(() => rmSync(task, { recursive: true }));
    mkdirSync(join(task, 'dist/lambda'), { recursive: true });
    for (const [name, content] of Object.entries(files)) writeFileSync(join(task, name), content);
    const bundle = join(task, Handler.replace(/\.handler$/, '.mjs'));
    const statements = statementsOf(template);
    const denied = [];
    world.proxy.fault = (request) => void denied.push(...denials(statements, request));
    await world.put('extracted/incoming/a/stale', 'x');
    const archive = { a: 'a', large: largeContent(9), link: { type: 'symlink', linkname: 'a' } };
    const { event } = await world.upload('incoming/a.tgz', archive);
    const options = { UNTAR_PRUNE: 'true', UNTAR_TAGS: 'a=b', UNTAR_OVERWRITE: 'never' };
    const env = { ...Environment.Variables, ...options, UNTAR_MANIFEST: 's3://{bucket}/extracted/{key}.jsonl' };
    expect((await world.start(bundle).invoke(event, { env })).archive.status).toBe('extracted');
    expect(await world.tree('extracted/incoming/a/')).toEqual({ a: 'a', large: expect.any(String), link: 'a' });

    const instance = world.start(bundle);
    const machine = await startStepFunctions(async (step) => replyOf(await instance.invoke(step)), {
      maxConcurrency: 1,
    });
    onTestFinished(machine.stop);
    const large = { env: { ...env, ...machine.env, UNTAR_FAN_OUT_SIZE: '1', UNTAR_SHARD_SIZE: '1 MiB' } };
    const next = await world.upload('incoming/b.tgz', archive);
    for (const _ of [1, 2]) await instance.invoke(next.event, large);
    expect((await machine.executions[0].run()).output.archives).toMatchObject([{ status: 'extracted' }]);
    expect(machine.calls.map(({ action }) => action)).toEqual(['StartExecution', 'DescribeExecution']);
    expect(denied).toEqual([]);
    const [{ EventBusName, Source }] = world.bus.events;
    expect(statements.find(({ actions }) => actions.includes('events:PutEvents'))).toMatchObject({
      resources: [expect.stringMatching(`:event-bus/${EventBusName}$`)],
      condition: { StringEquals: { 'events:source': Source } },
    });
    const overwritesSource = { method: 'PUT', path: `/${world.bucket}/incoming/a.tgz`, query: {}, headers: {} };
    expect(denials(statements, overwritesSource)).toHaveLength(1);

    const code = globSync('{src,lambda}/**/*.ts', { cwd: ROOT }).map((file) => readFileSync(join(ROOT, file), 'utf8'));
    const called = [...code.join().matchAll(/new (\w+)Command\(/g)].map(([, name]) => ACTIONS[name] ?? name);
    const implied = ['s3:GetObjectVersion', 's3:PutObjectTagging', 'sqs:SendMessage'];
    const allowed = statements.flatMap(({ actions }) => actions).filter((action) => !action.startsWith('logs:'));
    expect(new Set(allowed)).toEqual(new Set([...called, ...implied]));

    expect(template.Resources.S3BucketUploads.DeletionPolicy).toBe('RetainExceptOnCreate');
    expect(template.Resources.S3BucketUploads.Properties).toMatchObject({
      BucketName: world.bucket,
      NotificationConfiguration: { LambdaConfigurations: [{ Filter: { S3Key: { Rules: [{ Value: 'incoming/' }] } } }] },
    });
  });

  it('takes its parameters, and an existing bucket', async ({ s3, onTestFinished }) => {
    const { template } = await packaged(project(s3.env, onTestFinished), {
      bucket: 'old.bucket',
      existingBucket: 'True',
      uploadPrefix: '/up é+',
      destinationBucket: 'other',
      destinationPrefix: '/',
      statusPrefix: 'state/',
      memory: 3008,
      maxSize: '2TiB',
      timeout: 10,
      logRetentionDays: 7,
      eventBus: 'builds',
    });
    const { Resources } = template;
    expect(Resources.S3BucketUploads).toBeUndefined();
    expect(ofType(template, 'Custom::S3')).toMatchObject([
      { Properties: { BucketName: 'old.bucket', BucketConfigs: [{ Rules: [{ Prefix: 'up+%C3%A9%2B/' }] }] } },
    ]);
    expect(statementsOf(template).flatMap(({ resources }) => resources)).toContain('old.bucket/up é+/*');
    const Variables = { UNTAR_DESTINATION: 's3://other/{dir}/{name}/', UNTAR_STATUS: 's3://{bucket}/state/{key}.json' };
    expect(Resources.UntarLambdaFunction.Properties).toMatchObject({
      MemorySize: 3008,
      Timeout: 10,
      Environment: { Variables: { ...Variables, UNTAR_EVENT_BUS: 'builds', UNTAR_MAX_SIZE: '2TiB' } },
    });
    expect(Resources.UntarLogGroup.Properties.RetentionInDays).toBe(7);
    expect(Resources.UntarLambdaEvConf.Properties.DestinationConfig.OnFailure.Destination).toEqual({
      'Fn::GetAtt': ['FailureQueue', 'Arn'],
    });
    expect(Resources.FailuresAlarm.Properties).toMatchObject({ Namespace: 'safe-untar', MetricName: 'Failures' });
  });

  it('stops at a parameter that is refused', async ({ s3, onTestFinished }) => {
    const packaging = packaged(project(s3.env, onTestFinished), {});
    expect((await packaging.catch((error) => error)).stdout).toMatch(/bucket=NAME is required/);
  });

  it.runIf(hasAws || process.env.CI)('answers the aws command of the manual', async ({ world, onTestFinished }) => {
    const place = project(world.env, onTestFinished);
    const port = await freePort();
    const flags = ['offline', 'start', '--param', `bucket=${world.bucket}`, '--lambdaPort', port];
    const server = spawn(process.execPath, [OSLS, ...flags], { ...place, stdio: ['ignore', 'ignore', 'ignore'] });
    onTestFinished(() => server.kill('SIGKILL'));
    const endpoint = `http://127.0.0.1:${port}`;
    await vi.waitFor(() => fetch(endpoint), { timeout: HANG_MS, interval: 200 });

    await world.upload('incoming/site.tgz', { 'site/index.html': 'hello' });
    const manual = readFileSync(join(ROOT, 'docs/lambda.md'), 'utf8');
    const [, commands] = /```sh\n([^`]*aws lambda invoke[^`]*)```/.exec(manual);
    // Older releases of the CLI ignore AWS_ENDPOINT_URL.
    const script = `aws() { command aws --endpoint-url ${endpoint} "$@" >&2; }\n${commands}`;
    const env = { ...process.env, ...place.env, HOME: process.env.HOME, AWS_DEFAULT_REGION: 'us-east-1' };
    for (const name of Object.keys(env)) if (/_proxy$|^AWS_(PROFILE|SESSION_TOKEN)$/i.test(name)) delete env[name];
    const { stdout } = await run('sh', ['-ec', script.replaceAll('my-archives', world.bucket)], { ...place, env });
    expect(JSON.parse(stdout)).toMatchObject({ ok: true, archives: [{ status: 'extracted', files: 1 }] });
    expect(await world.tree('extracted/site/')).toEqual({ 'index.html': 'hello' });
  });
});

it('npm run demo lists what the sample became', async () => {
  const { stdout } = await run(process.execPath, [join(ROOT, 'scripts/demo.js')]);
  expect(stdout).toMatch(/"status": "extracted"/);
  expect(stdout).toMatch(/ extracted\/incoming\/sample\/.+/);
  expect(stdout).toMatch(/ untar-status\/incoming\/sample\.tgz\.json/);
});

it('npm run demo -- --fan-out shows the steps', async () => {
  const { stdout } = await run(process.execPath, [join(ROOT, 'scripts/demo.js'), '--fan-out']);
  expect(stdout).toMatch(/scan .*plan .*shard 2 .*finish .*"status": "extracted".*12000000 .*\/latest\.mp4/s);
});

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}
