import { describe, expect } from 'vitest';
import { largeContent, manyFiles, treeOf } from '../support/archives.js';
import { batch, sqs } from '../support/events.js';
import { hold, isFileWrite, it, openUploads } from '../support/world.js';

const STALL = { stall: 'request' };
const FILES = { ...manyFiles(6), large: largeContent(17), last: 'last' };
const stallsPartTwo = ({ query }) => (query.partNumber === '2' ? STALL : undefined);
const answered = (requests) => requests.filter((request) => isFileWrite(request) && request.status).length;
// Seven small files and three parts, less the one that stalls.
const restIsDone = (requests) => answered(requests) >= 9;
const sends = (matches) => (requests) => requests.some(matches);
const isDownload = (name) => (request) => request.method === 'GET' && request.path.endsWith(name);

/** Runs a first invocation that cannot finish the large file, and gives the call with which it goes on. */
async function pausedRun(world, options = {}) {
  const object = await world.upload('a.tgz', FILES);
  world.proxy.fault = stallsPartTwo;
  const { archive } = await world.invokeUntil(restIsDone, object.event, options);
  expect(archive.status).toBe('continued');
  expect(openUploads(world.proxy)).toBe(1);
  world.proxy.fault = () => undefined;
  return { ...object, next: world.continuations[0] };
}

describe('past the timeout', () => {
  it('finishes with a timeout of 10 s', async ({ world }) => {
    const files = manyFiles(6);
    const queue = [(await world.upload('a.tgz', files)).event];
    const statuses = [];
    for (const event of queue) {
      let allowed = 2;
      world.proxy.fault = (request) => (isFileWrite(request) && allowed-- <= 0 ? STALL : undefined);
      const isDue = (requests) => answered(requests) === 2 && allowed < 0;
      const options = { timeoutMs: 10_000 };
      const call = queue.length < 3 ? world.invokeUntil(isDue, event, options) : world.invoke(event, options);
      statuses.push((await call).archive.status);
      queue.push(...world.continuations.splice(0));
    }
    expect(statuses).toEqual(['continued', 'continued', 'extracted']);
    expect(await world.tree('extracted/a/')).toEqual(files);
  });

  it('finishes a large file over three invocations, verifying and uploading nothing twice', async ({ world }) => {
    const { event, source } = await world.upload('a.tgz', FILES);
    const env = { UNTAR_RENAME: 'f => g', UNTAR_MANIFEST: 's3://{bucket}/list' };
    world.proxy.fault = (request) => (request.path.endsWith('/g/2') ? STALL : stallsPartTwo(request));
    const first = await world.invokeUntil((requests) => answered(requests) === 8, event, { env });
    expect(first.reply).toMatchObject({ ok: true, archives: [{ status: 'continued' }] });
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, status: 'continued' });
    expect(world.lambda.requests).toMatchObject([
      { path: expect.stringContaining(':function:untar:live/'), headers: { 'x-amz-invocation-type': 'Event' } },
    ]);

    // The environment is now another, as after a deployment.
    world.proxy.fault = stallsPartTwo;
    const second = await world.invokeUntil((requests) => answered(requests) === 3, world.continuations[0]);
    world.proxy.fault = () => undefined;
    const third = await world.invoke(world.continuations[1]);
    expect(second.archive.status).toBe('continued');
    expect(third.archive).toMatchObject({ status: 'extracted', files: 8, bytes: 17 * 1024 * 1024 + 40 });
    expect([first, second, third].map(({ logs }) => logs[0].Files)).toEqual([undefined, undefined, 8]);
    expect(await world.status('a.tgz')).toMatchObject({ complete: true, files: 8, run: { invocation: 3 } });
    const renamed = Object.entries(FILES).map(([name, content]) => [name.replace('f/', 'g/'), content]);
    expect(await world.tree('extracted/a/')).toEqual(treeOf(Object.fromEntries(renamed)));
    expect(String(await world.get('list')).match(/"sha256":"\w{64}"/g)).toHaveLength(8);

    const { requests } = world.proxy;
    expect(requests.filter(({ method, path }) => method === 'GET' && source.endsWith(path))).toHaveLength(4);
    // A resumed upload is probed by sending its last part again.
    const stored = requests.filter((each) => isFileWrite(each) && each.status && each.query.partNumber !== '3');
    expect(new Set(stored.map(({ url }) => url)).size).toBe(stored.length);
    expect(openUploads(world.proxy)).toBe(0);
    for (const again of [event, ...world.continuations])
      expect((await world.invoke(again, { env })).archive.reason).toBe('repeated');
  });

  it('records a failure when an invocation gets nothing done', async ({ world }) => {
    const { next } = await pausedRun(world);
    world.proxy.fault = ({ query }) => (query.partNumber ? STALL : undefined);
    const { archive } = await world.invokeUntil(sends(isFileWrite), next);
    expect(archive.error).toMatchObject({ code: 'limit-exceeded', message: expect.stringMatching(/nothing new/) });
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, error: archive.error });
    expect(world.continuations).toHaveLength(1);
    expect(openUploads(world.proxy)).toBe(0);
  });

  it('tells a queue of success only for what a continuation owns', async ({ world }) => {
    const [slow, waiting] = [await world.upload('slow.tgz', FILES), await world.upload('waiting.tgz', { a: 'a' })];
    world.proxy.fault = stallsPartTwo;
    const { reply } = await world.invokeUntil(restIsDone, sqs(slow.event, waiting.event));
    expect(reply).toEqual({ batchItemFailures: [{ itemIdentifier: 'message-1' }] });
    expect(world.continuations).toMatchObject([{ continuation: { source: slow.source } }]);

    const held = hold(world.proxy, isFileWrite);
    const continuing = world.invoke(world.continuations[0]);
    await held.reached;
    expect((await world.invoke(slow.event)).archive.status).toBe('continued');
    held.release();
    expect((await continuing).archive.status).toBe('extracted');
  });

  it.for([
    [403, 'PermanentFailure', /lambda:InvokeFunction/],
    [400, 'TemporaryFailure', /could not call itself/],
  ])('does not claim success when Lambda answers its call with %i', async ([status, resultCode, text], { world }) => {
    const object = await world.upload('a.tgz', FILES);
    world.proxy.fault = stallsPartTwo;
    world.lambda.fault = () => ({ status, body: '{"message":"no"}' });
    const { reply } = await world.invokeUntil(restIsDone, batch('1.0', [object]));
    expect(reply.results).toMatchObject([{ resultCode, resultString: expect.stringMatching(text) }]);
    expect(await world.status('a.tgz')).toMatchObject({ complete: false, status: 'failed' });
    expect(openUploads(world.proxy)).toBe(0);
  });

  it("records a failure short of Lambda's loop limit", async ({ world }) => {
    const { next } = await pausedRun(world);
    world.proxy.fault = stallsPartTwo;
    const status = await world.status('a.tgz');
    // With no checkpoint to compare, whatever the invocation writes is progress.
    const run = { ...status.run, invocation: 13, checkpoint: undefined };
    await world.put('untar-status/a.tgz.json', JSON.stringify({ ...status, run }));
    await world.invokeUntil(restIsDone, { continuation: { ...next.continuation, invocation: 14 } });
    expect((await world.status('a.tgz')).error.message).toMatch(/14 invocations/);
    expect(world.continuations).toHaveLength(1);
  });

  it('records a failure, and writes nothing, if a whole invocation cannot verify the archive', async ({ world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    world.proxy.fault = (request) => (isDownload('.tgz')(request) ? { stall: 500 } : undefined);
    const { archive } = await world.invokeUntil(sends(isDownload('.tgz')), event);
    expect(archive.error.code).toBe('limit-exceeded');
    expect(await world.keys()).toEqual(['a.tgz', 'untar-status/a.tgz.json']);
    expect(world.continuations).toEqual([]);
  });

  it('hands on an archive that it began too late to verify', async ({ world }) => {
    const [first, late] = [await world.upload('first.tgz', { a: 'a' }), await world.upload('late.tgz', { b: 'b' })];
    const instance = world.start();
    world.proxy.fault = (request) => {
      if (request === world.proxy.requests[0]) instance.spend(60_000);
      return isDownload('late.tgz')(request) && instance.runOutOfTime() ? STALL : undefined;
    };
    const { logs } = await instance.invoke(sqs(first.event, late.event));
    expect(logs).toMatchObject([{ status: 'extracted' }, { status: 'continued' }]);
    world.proxy.reset();
    expect((await world.invoke(world.continuations[0])).archive.status).toBe('extracted');
    expect(await world.tree('extracted/late/')).toEqual({ b: 'b' });
  });

  it.for([
    ['before its answer', STALL],
    ['in its body', { stall: 100 }],
  ])('returns to the queue an archive whose download stalls %s', async ([, fault], { world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    world.proxy.fault = (request) => (isDownload('.tgz')(request) ? fault : undefined);
    // With this timeout, a wait of 650 ms is a stall.
    const options = { timeoutMs: 10_000, afterIdleMs: 1000 };
    const hasStalled = sends((request) => isDownload('.tgz')(request) && (fault === STALL || request.status));
    const { logs } = await world.invokeUntil(hasStalled, sqs(event), options);
    expect(logs).toMatchObject([{ Retries: 1, error: { message: expect.stringMatching(/a\.tgz.* stalled/) } }]);
  });

  it('asks for a retry, and names the fault, when throttling lasts until its time is over', async ({ world }) => {
    const { next } = await pausedRun(world);
    world.proxy.fault = ({ query }) => (query.partNumber ? { throttle: true } : undefined);
    const { thrown } = await world.invokeUntil((requests) => answered(requests) >= 3, next);
    expect(thrown).toMatchObject({ transient: true, message: expect.stringMatching(/time ran out.*SlowDown/) });
    world.proxy.reset();
    expect((await world.invoke(next)).archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(treeOf(FILES));
  });

  it('counts a failure when the archive is deleted between invocations', async ({ world }) => {
    const { next } = await pausedRun(world);
    await world.remove('a.tgz');
    const { reply, logs } = await world.invoke(next);
    expect(reply).toMatchObject({ ok: false, archives: [{ error: { code: 'source-failed' } }] });
    expect(logs).toMatchObject([{ Failures: 1 }]);
    expect(openUploads(world.proxy)).toBe(0);
  });

  it.for([
    [['functionName'], {}, 'untar'],
    [[], { AWS_LAMBDA_FUNCTION_NAME: 'named' }, 'named'],
  ])('continues a Batch task by name when the context has only %j', async ([keys, env, name], { world }) => {
    const object = await world.upload('a.tgz', { a: 'a' });
    world.proxy.fault = (request) => (isFileWrite(request) ? STALL : undefined);
    const contextKeys = [...keys, 'getRemainingTimeInMillis'];
    const { reply } = await world.invokeUntil(sends(isFileWrite), batch('1.0', [object]), { contextKeys, env });
    expect(reply.results).toMatchObject([{ resultString: expect.stringMatching(/^continued: .*status object/) }]);
    expect(world.lambda.requests).toMatchObject([{ path: expect.stringContaining(`/functions/${name}/`) }]);
  });

  it('resumes when a continuation is retried after a transient fault, and after a crash', async ({ world }) => {
    const { next } = await pausedRun(world, { env: { UNTAR_OVERWRITE: 'error' } });
    world.proxy.fault = ({ query }) => (query.partNumber === '2' ? { throttle: true } : undefined);
    expect((await world.invoke(next, { env: { AWS_MAX_ATTEMPTS: '1' } })).thrown.transient).toBe(true);
    expect(openUploads(world.proxy)).toBe(0);

    const doomed = world.start();
    world.proxy.fault = ({ method, query }) => void (method === 'POST' && query.uploadId && doomed.kill());
    expect(await doomed.invoke(next)).toEqual({ killed: true });
    world.proxy.reset();
    expect((await world.invoke(next, { clockAheadMs: 60_000 })).archive).toMatchObject({
      status: 'extracted',
      files: 8,
    });
    expect(world.proxy.requests.filter(({ path }) => path.includes('/f/'))).toEqual([]);
    expect(await world.tree('extracted/a/')).toEqual(treeOf(FILES));
  });

  it('gives up its lease for a newer upload', async ({ world }) => {
    const { next } = await pausedRun(world);
    const newer = world.invoke((await world.upload('a.tgz', { last: 'newer' })).event);
    expect((await world.invoke(next)).archive.reason).toBe('replaced');
    expect((await newer).archive.status).toBe('extracted');
    expect(String(await world.get('extracted/a/last'))).toBe('newer');
    expect(openUploads(world.proxy)).toBe(0);
  });

  it('starts again, and aborts the upload left open, when a continuation never comes', async ({ world }) => {
    const { event } = await pausedRun(world);
    await world.remove('extracted/a/f/0');
    expect((await world.invoke(event, { clockAheadMs: 60_000 })).archive.status).toBe('extracted');
    expect(await world.tree('extracted/a/')).toEqual(treeOf(FILES));
    expect(openUploads(world.proxy)).toBe(0);
  });
});
