import { brotliCompressSync } from 'node:zlib';
import { describe, expect } from 'vitest';
import { file, tar } from '../../support/raw-tar.js';
import {
  batch,
  eventBridge,
  formEncoded,
  notification,
  record,
  sns,
  snsEnvelope,
  sqs,
  testEvent,
} from '../support/events.js';
import { it } from '../support/world.js';

const FILES = { 'top/a.txt': 'a', 'top/b/c.txt': 'c' };
const ONE_TRY = { env: { AWS_MAX_ATTEMPTS: '1' } };

describe('events', () => {
  it('unpacks from every shape, with a key that needs decoding', async ({ world }) => {
    const shapes = {
      notification,
      ceph: (object) => ({ Records: [record(object, { eventSource: 'ceph:s3' }, String)] }),
      minio: (object) => ({
        Records: [record(object, { eventSource: 'minio:s3', eventName: 's3:ObjectCreated:Put' })],
      }),
      restore: (object) => ({ Records: [record(object, { eventName: 'ObjectRestore:Completed' })] }),
      sns: ({ event }) => sns(event),
      sqs: ({ event }) => sqs(event),
      snsInSqs: ({ event }) => sqs(snsEnvelope(event)),
      eventBridge,
      encodedEventBridge: (object) => eventBridge({ ...object, key: formEncoded(object.key) }),
      eventBridgeInSqs: (object) => sqs(eventBridge(object)),
      batch1: (object) => batch('1.0', [object]),
      batch2: (object) => batch('2.0', [object]),
      manual: ({ source }) => ({ source }),
      manualInSqs: ({ source }) => sqs({ source }),
      manualQuotedTwice: ({ source }) => JSON.stringify({ source }),
    };
    for (const [shape, wrap] of Object.entries(shapes)) {
      const name = `${shape}/é a+b %41 $& {name}`;
      const { logs } = await world.invoke(wrap(await world.upload(`${name}.tar.gz`, FILES)));
      expect(logs, shape).toMatchObject([{ status: 'extracted', files: 2 }]);
      expect(await world.tree(`extracted/${name}/`), shape).toEqual(FILES);
    }
  });

  it('lets the ETag decide between two readings of an EventBridge key', async ({ world }) => {
    const plus = await world.upload('a+b.tgz', { plus: '1' });
    const space = await world.upload('a b.tgz', { space: '1' });
    expect((await world.invoke(eventBridge({ ...space, key: 'a+b.tgz' }))).archive.source).toBe(space.source);
    expect((await world.invoke(eventBridge(plus))).archive.source).toBe(plus.source);
  });

  it('works on every record, even after one that is refused or meets a transient fault', async ({ world }) => {
    const refused = await world.upload('refused.tgz', { '../x': 'x' });
    const [unlucky, good] = [await world.upload('unlucky.tgz', FILES), await world.upload('good.tgz', FILES)];
    world.proxy.fault = ({ path }) => (path.endsWith('/unlucky.tgz') ? { throttle: true } : undefined);
    const first = await world.invoke(notification(refused, unlucky, good), ONE_TRY);
    expect(first.thrown).toMatchObject({ code: 'source-failed', message: expect.stringContaining('unlucky.tgz') });
    expect(await world.tree('extracted/good/')).toEqual(FILES);

    world.proxy.reset();
    const { reply } = await world.invoke(notification(refused, unlucky, good));
    expect(reply).toMatchObject({
      ok: false,
      archives: [{ error: { code: 'unsafe-path' } }, { status: 'extracted' }, { reason: 'repeated' }],
    });
  });

  it('skips removals, folder markers, other files and the test event without a request', async ({ world }) => {
    const object = await world.upload('a.tgz', FILES);
    const reasonOf = async (event) => (await world.invoke(event)).archive.reason;
    expect(await reasonOf({ Records: [record(object, { eventName: 'ObjectRemoved:Delete' })] })).toBe('not-created');
    expect(await reasonOf(eventBridge(object, 'Object Deleted'))).toBe('not-created');
    expect(await reasonOf(notification({ ...object, key: 'a.tgz/' }))).toBe('not-a-tarball');
    expect(await reasonOf(notification({ ...object, key: 'notes.txt.gz' }))).toBe('not-a-tarball');
    expect((await world.invoke(testEvent)).reply).toEqual({ ok: true, archives: [] });
    expect((await world.invoke(sqs(testEvent, snsEnvelope(testEvent)))).reply).toEqual({ batchItemFailures: [] });
    expect(world.proxy.requests).toEqual([]);
  });

  it('tries an upload that is named like any tarball', async ({ world }) => {
    const plain = tar(file('index.html', 'hello'));
    await world.invoke((await world.put('site.tar.br', brotliCompressSync(plain))).event);
    expect(await world.tree('extracted/site/')).toEqual({ 'index.html': 'hello' });

    const lz4Magic = Buffer.from([0x04, 0x22, 0x4d, 0x18]);
    const { logs } = await world.invoke((await world.put('site.tar.lz4', Buffer.concat([lz4Magic, plain]))).event);
    expect(logs).toMatchObject([
      { Failures: 1, error: { code: 'unsupported', message: expect.stringMatching(/lz4/) } },
    ]);
  });

  it("refuses an access point's ARN by name, in every shape and before any request", async ({ world }) => {
    const object = { bucket: 'arn:aws:s3:us-east-1:123456789012:accesspoint/reader', key: 'a.tgz' };
    const task = batch('1.0', [object]);
    task.tasks[0].s3BucketArn = object.bucket;
    const manual = { source: `s3://${object.bucket}/a.tgz` };
    for (const event of [notification(object), eventBridge(object), task, batch('2.0', [object]), manual]) {
      const { logs } = await world.invoke(event);
      expect(logs).toMatchObject([{ Failures: 1, error: { message: expect.stringMatching(/access point.*alias/s) } }]);
    }
    expect(world.proxy.requests).toEqual([]);
  });

  it('answers a payload of no shape with a valid one', async ({ world }) => {
    const sources = ['/tmp/a.tgz', 'http://127.0.0.1/a.tgz', 's3://bucket', 's3://bucket/folder/'];
    const payloads = [null, 1, 'text', [], {}, { Source: 's3://a/b' }, { Records: [null] }, { Records: [{ s3: {} }] }];
    for (const payload of [...payloads, { 'detail-type': 'Other' }, ...sources.map((source) => ({ source }))]) {
      const { thrown, logs } = await world.invoke(payload);
      expect(thrown.code).toBe('invalid-option');
      expect(JSON.parse(/\{"source".*\}/.exec(thrown.message)[0])).toHaveProperty('destination');
      expect(logs).toMatchObject([{ level: 'ERROR', Failures: 1 }]);
    }
    expect(world.proxy.requests).toEqual([]);
  });

  it('reads a queued payload that has a byte-order mark, and says why it cannot read another', async ({ world }) => {
    const json = JSON.stringify({ source: (await world.upload('a.tgz', FILES)).source });
    const { logs } = await world.invoke(sqs(`\uFEFF${json}\r\n`, json.replace('}', ',}'), [...json].join('\0')));
    const because = (cause) => ({ error: { message: expect.stringMatching(cause) } });
    expect(logs).toMatchObject([{ status: 'extracted' }, because(/not JSON.*position/), because(/UTF-16/)]);
  });

  it('returns to the queue only what may yet succeed, or cannot be read', async ({ world }) => {
    const good = await world.upload('good.tgz', FILES);
    const refused = await world.put('refused.tgz', '<html>');
    const unlucky = await world.upload('unlucky.tgz', FILES);
    world.proxy.fault = ({ path }) => (path.includes('/extracted/unlucky/') ? { status: 500 } : undefined);
    const { reply } = await world.invoke(sqs(unlucky.event, refused.event, 'not JSON', good.event), ONE_TRY);
    expect(reply).toEqual({ batchItemFailures: [{ itemIdentifier: 'message-0' }, { itemIdentifier: 'message-2' }] });
    expect(await world.status('unlucky.tgz')).toMatchObject({ complete: false, status: 'failed' });
    expect(await world.status('good.tgz')).toMatchObject({ complete: true });
  });

  it('gives each Batch task its result, and takes options from the job', async ({ world }) => {
    const good = await world.upload('good.tgz', FILES);
    const tasks = [
      good,
      good,
      await world.put('refused.tgz', '<html>'),
      await world.upload('unlucky.tgz', FILES),
      { ...good, key: 'missing.tgz' },
    ];
    world.proxy.fault = ({ path }) => (path.endsWith('/unlucky.tgz') ? { throttle: true } : undefined);
    const result = (index, resultCode, text) => ({
      taskId: `task-${index}`,
      resultCode,
      resultString: expect.stringMatching(text),
    });
    expect((await world.invoke(batch('2.0', tasks, { stripComponents: '1' }), ONE_TRY)).reply).toEqual({
      invocationSchemaVersion: '2.0',
      invocationId: 'invocation',
      treatMissingKeysAs: 'PermanentFailure',
      results: [
        result(0, 'Succeeded', /^extracted: 2 files/),
        result(1, 'Succeeded', /^skipped: repeated/),
        result(2, 'PermanentFailure', /^not-an-archive/),
        result(3, 'TemporaryFailure', /^source-failed/),
        result(4, 'PermanentFailure', /does not exist/),
      ],
    });
    expect(await world.tree('extracted/good/')).toEqual({ 'a.txt': 'a', 'b/c.txt': 'c' });
    const { reply } = await world.invoke(batch('2.0', [good], { stripComponent: '1' }));
    expect(reply.results).toEqual([result(0, 'PermanentFailure', /stripComponents/)]);
  });

  it('works with an empty context, and with none', async ({ world }) => {
    const { source } = await world.upload('a.tgz', FILES);
    for (const contextKeys of [[], null])
      expect((await world.invoke({ source }, { contextKeys })).archive.status).toBe('extracted');
  });

  it('fails for a bucket that does not exist', async ({ world }) => {
    const { archive } = await world.invoke(notification({ bucket: `${world.bucket}-missing`, key: 'a.tgz' }));
    expect(archive.error).toMatchObject({
      code: 'source-failed',
      message: expect.stringMatching(/the bucket does not/),
    });
  });

  it('finds a Batch key whose plus sign was not encoded', async ({ world }) => {
    const event = batch('1.0', [await world.upload('c++.tgz', FILES)]);
    event.tasks[0].s3Key = 'c++.tgz';
    await world.invoke(event);
    expect(await world.tree('extracted/c++/')).toEqual(FILES);
  });
});
