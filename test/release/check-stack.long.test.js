// `npm run check-stack` against the demo's local stack, whole and broken.
import { join } from 'node:path';
import { ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { startLocalStack } from '../../scripts/local-stack.js';
import { PROJECT, start } from '../support/command.js';
import { startProxy } from '../support/faulty-proxy.js';

const Bucket = 'archives';
const USERS_KEYS = ['extracted/incoming/check-stack-0/a', 'incoming/notes.txt', 'untar-status/.fan-out/other/index'];
// For a stack that will never write a status, so the wait decides nothing.
const BRIEFLY = ['--wait', '0.1'];

async function deployed({ variables, ...options } = {}) {
  const stack = await startLocalStack({ bucket: Bucket, ...options });
  onTestFinished(stack.stop);
  Object.assign(stack.variables, variables);
  for (const Key of USERS_KEYS) await stack.s3.send(new PutObjectCommand({ Bucket, Key, Body: 'theirs' }));
  return stack;
}

const run = (stack, flags = []) =>
  start(process.execPath, [join(PROJECT, 'scripts/check-stack/main.js'), '--bucket', Bucket, ...flags], stack);

/** Gives the exit status and each check's line, and asserts that the bucket is as it was. */
async function check(stack, flags, running = run({ env: stack.env }, flags)) {
  const { status, stdout, stderr } = await running;
  expect(stderr).toBe('');
  const { Contents } = await stack.s3.send(new ListObjectsV2Command({ Bucket }));
  expect(Contents.map(({ Key }) => Key)).toEqual(USERS_KEYS);
  const lines = [...stdout.matchAll(/^(ok|FAIL) +(.{15}) {2}(.*)$/gm)];
  return { status, ...Object.fromEntries(lines.map(([, verdict, name, text]) => [name.trim(), `${verdict} ${text}`])) };
}

/** Makes S3 deny the function, and not the user, the requests that match. */
async function deny(stack, matches) {
  const proxy = await startProxy(stack.env.AWS_ENDPOINT_URL, (request) =>
    matches(request) ? { status: 403, code: 'AccessDenied' } : undefined,
  );
  onTestFinished(proxy.stop);
  stack.variables.AWS_ENDPOINT_URL_S3 = proxy.endpoint;
}

const like = (pattern) => expect.stringMatching(pattern);

test('a sound stack passes, and only what the check made is removed', async () => {
  const variables = { UNTAR_PRUNE: 'true', UNTAR_STATUS: ' ', UNTAR_MANIFEST: 's3://{bucket}/extracted/{name}.jsonl' };
  expect(await check(await deployed({ variables }))).toEqual({
    status: 0,
    function: like(/^ok safe-untar-dev-untar/),
    'small archive': like(/^ok 3 objects/),
    'refused archive': like(/^ok refused as unsafe-path/),
    'state machine': like(/^ok the execution succeeded: 3 objects/),
    'clean-up': 'ok removed 14 objects',
  });
});

test('options that move the files are allowed for, and one that lets a refused archive write is named', async () => {
  const variables = { UNTAR_STRIP_COMPONENTS: '1', UNTAR_EXCLUDE: 'outside.txt' };
  expect(await check(await deployed({ variables }))).toMatchObject({
    status: 1,
    'small archive': like(/^ok 3 objects/),
    'refused archive': like(/^FAIL it was not refused.*UNTAR_EXCLUDE/),
  });
});

test('another stage', async () => {
  expect(await check(await deployed(), ['--stage', 'prod'])).toEqual({ status: 1, function: like(/^FAIL.*--stage/) });
});

test('a destination that all archives share is not tried', async () => {
  const variables = { UNTAR_DESTINATION: 's3://{bucket}/extracted/', UNTAR_PRUNE: 'true' };
  expect(await check(await deployed({ variables }))).toEqual({
    status: 1,
    function: like(/^FAIL nothing was uploaded.*UNTAR_DESTINATION holds neither/),
  });
});

test('a mistyped bucket', async () => {
  const lines = await check(await deployed(), ['--bucket', 'archivs']);
  expect(lines).toMatchObject({ status: 1, 'small archive': like(/^FAIL PutObject.*mistyped/) });
});

test('a trigger on another prefix, and a state machine that is gone', async () => {
  const stack = await deployed({ uploadPrefix: 'uploads/' });
  stack.machine.refuse = () => 'StateMachineDoesNotExist';
  expect(await check(stack, BRIEFLY)).toMatchObject({
    status: 1,
    'small archive': like(/^FAIL.*works when called by hand.*no trigger watches s3:\/\/archives\/incoming\//),
    'state machine': like(/^FAIL StartExecution.*Deploy again/),
  });
});

test('a role that may not write the files', async () => {
  const stack = await deployed();
  await deny(stack, ({ method, path }) => method === 'PUT' && path.includes('/extracted/'));
  expect(await check(stack)).toMatchObject({
    status: 1,
    'small archive': like(/^FAIL destination-failed.*s3:PutObject.*role/),
    'refused archive': like(/^ok/),
    'state machine': like(/^FAIL destination-failed/),
  });
});

test('a role that may not read the uploads', async () => {
  const stack = await deployed();
  await deny(stack, ({ path }) => path.startsWith('/archives/incoming/'));
  expect(await check(stack, BRIEFLY)).toMatchObject({
    status: 1,
    'small archive': like(/^FAIL source-failed.*kmsKeyArn/),
  });
});

test('a checksum list, which no sample has', async () => {
  const stack = await deployed({ variables: { UNTAR_CHECKSUM: 's3://{bucket}/{key}.sha256' } });
  expect(await check(stack)).toMatchObject({ status: 1, 'small archive': like(/Likely cause: .*UNTAR_CHECKSUM/) });
});

test('a mistyped variable', async () => {
  const stack = await deployed({ variables: { UNTAR_STRIP: '1' } });
  expect(await check(stack, BRIEFLY)).toMatchObject({ status: 1, 'small archive': like(/^FAIL.*throws.*UNTAR_STRIP/) });
});

test('an interrupt stops the execution and still cleans up', async () => {
  const onStep = ({ step }) => step === 'plan' && running.child.kill('SIGINT') && new Promise(() => {});
  const stack = await deployed({ onStep });
  const running = run({ env: stack.env });
  expect(await check(stack, [], running)).toMatchObject({ status: 1, 'state machine': 'FAIL interrupted' });
  expect(stack.machine.executions[0].status).toBe('ABORTED');
});
