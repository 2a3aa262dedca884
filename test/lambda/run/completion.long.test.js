import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { fitted } from '../../../lambda/events/completion.ts';
import { jsonReply } from '../support/bus.js';
import { batch, sqs } from '../support/events.js';
import { ROOT } from '../support/instance.js';
import { isFileWrite, isStatusWrite, it } from '../support/world.js';

const BUS = { env: { UNTAR_EVENT_BUS: 'builds' } };
const FILES = { a: 'a', b: 'b' };
const down = () => jsonReply(500, { __type: 'InternalException' });
const denied = () => jsonReply(400, { __type: 'AccessDeniedException', message: 'not authorized' });
const entryFails = () => jsonReply(200, { FailedEntryCount: 1, Entries: [{ ErrorCode: 'ThrottlingException' }] });

describe('the completion event', () => {
  it("follows the final status, holds the report, and matches the manual's rule", async ({ world }) => {
    const { event, etag } = await world.upload('a.tgz', FILES);
    let status;
    world.bus.refuse = async () => {
      status = await world.status('a.tgz');
    };
    const { archive } = await world.invoke(event, BUS);
    expect(status).toMatchObject({ complete: true });
    const statusObject = `s3://${world.bucket}/untar-status/a.tgz.json`;
    const detail = { ...archive, version: 1, object: { etag }, runId: status.run.id, statusObject };
    expect(world.bus.events).toMatchObject([{ EventBusName: 'builds', detail }]);

    const [{ Source, DetailType }] = world.bus.events;
    const manual = readFileSync(join(ROOT, 'docs/lambda.md'), 'utf8');
    expect(manual).toMatch(new RegExp(`source: \\[${Source}\\]\\s+detail-type: \\[${DetailType}\\]`));

    expect((await world.invoke(event, BUS)).archive.reason).toBe('repeated');
    expect(world.bus.events).toHaveLength(1);
  });

  it('is not sent without a bus, and naming one extracts and announces nothing again', async ({ world }) => {
    const { event } = await world.upload('a.tgz', FILES);
    await world.invoke(event);
    expect((await world.invoke(event, BUS)).archive.reason).toBe('repeated');
    expect(world.bus.requests).toEqual([]);
  });

  it('tells of an archive that failed for good, with or without a status', async ({ world }) => {
    await world.invoke((await world.upload('bad.tgz', { '../x': 'x' })).event, BUS);
    await world.invoke({ source: `s3://${world.bucket}/missing.tgz` }, BUS);
    expect(world.bus.events).toMatchObject([
      { DetailType: 'Archive Failed', detail: { status: 'failed', error: { code: 'unsafe-path' } } },
      { DetailType: 'Archive Failed', detail: { status: 'failed', error: { code: 'source-failed' } } },
    ]);
  });

  it('waits for the end: none for a dry run, a retry, a status that is not final, or a hand-over', async ({
    world,
  }) => {
    const { event, source } = await world.upload('a.tgz', FILES);
    await world.invoke({ source, dryRun: true }, BUS);
    await world.invoke({ source: `${source}.missing`, dryRun: true }, BUS);
    world.proxy.fault = (request) => (isFileWrite(request) ? { status: 500 } : undefined);
    expect((await world.invoke(event, { env: { ...BUS.env, AWS_MAX_ATTEMPTS: '1' } })).thrown.transient).toBe(true);
    const isLast = (request) => isStatusWrite(request) && JSON.parse(request.body).complete;
    world.proxy.fault = (request) => (isLast(request) ? { status: 403 } : undefined);
    expect((await world.invoke(event, BUS)).reply.ok).toBe(false);

    const later = { ...BUS, clockAheadMs: 60_000 };
    world.proxy.fault = (request) => (isFileWrite(request) ? { stall: 'request' } : undefined);
    await world.invokeUntil(
      (requests) => requests.some(isFileWrite),
      (await world.upload('b.tgz', FILES)).event,
      later,
    );
    expect(world.bus.requests).toEqual([]);
    expect(JSON.stringify(world.continuations)).not.toContain('builds');
    world.proxy.reset();
    await world.invoke(world.continuations[0], later);
    expect(world.bus.events).toMatchObject([{ detail: { status: 'extracted', files: 2 } }]);
  });

  it.for(['repeated', 'deleted'])(
    'is sent after a crash, by a message that is skipped as %s',
    async (reason, { world }) => {
      const { event } = await world.upload('a.tgz', FILES);
      const doomed = world.start();
      world.bus.refuse = () => doomed.kill() && down();
      expect(await doomed.invoke(event, BUS)).toEqual({ killed: true });
      world.bus.refuse = undefined;
      if (reason === 'deleted') await world.remove('a.tgz');
      for (const _ of [1, 2]) expect((await world.invoke(event, BUS)).archive.reason).toBe(reason);
      expect(world.bus.events).toMatchObject([{ detail: { status: 'extracted', files: 2 } }]);
      expect(world.proxy.requests.filter(isFileWrite)).toHaveLength(2);
    },
  );

  it.for([
    ['is down', down, /InternalException|HTTP 500/],
    ['answers with a page', () => ({ status: 502, body: '<html>' }), /answered with HTTP 502$/],
    ['denies it', denied, /events:PutEvents/],
    ['fails the entry', entryFails, /Throttling/],
    ['hangs', (world) => world.instance.advanceClock(5000) && { stall: 'request' }, /in time/],
  ])('goes to an invocation of its own if the bus %s', async ([, refuse, message], { world }) => {
    world.bus.refuse = () => refuse(world);
    const { reply, logs } = await world.invoke((await world.upload('a.tgz', FILES)).event, BUS);
    expect(reply).toMatchObject({ ok: true, archives: [{ eventError: expect.stringMatching(message) }] });
    expect(logs).toMatchObject([{ level: 'WARN', status: 'extracted', Failures: 0, UnsentEvents: 1 }]);
    expect(await world.status('a.tgz')).toMatchObject({ complete: true });

    const [deferred] = world.continuations;
    world.bus.refuse = down;
    expect((await world.invoke(deferred, BUS)).thrown.transient).toBe(true);
    world.bus.refuse = undefined;
    expect((await world.invoke(deferred, BUS)).reply.ok).toBe(true);
    expect(world.continuations).toHaveLength(1);
    expect(world.bus.events).toMatchObject([{ DetailType: 'Archive Extracted', detail: { files: 2 } }]);
  });

  it('asks for its message again if Lambda is down too, and the archive stays extracted', async ({ world }) => {
    const object = await world.upload('a.tgz', FILES);
    world.bus.refuse = down;
    world.lambda.fault = () => ({ status: 400, body: '{}' });
    expect((await world.invoke({ source: object.source }, BUS)).reply.ok).toBe(true);
    expect((await world.invoke(object.event, BUS)).thrown.message).toMatch(/completion event/);
    expect((await world.invoke(sqs(object.event), BUS)).reply.batchItemFailures).toHaveLength(1);
    expect((await world.invoke(batch('1.0', [object]), BUS)).reply.results[0].resultCode).toBe('TemporaryFailure');
    expect(await world.status('a.tgz')).toMatchObject({ complete: true, status: 'extracted' });

    world.bus.refuse = undefined;
    expect((await world.invoke(sqs(object.event), BUS)).reply.batchItemFailures).toEqual([]);
    expect(world.bus.events).toHaveLength(1);
    expect(world.proxy.requests.filter(isFileWrite)).toHaveLength(2);
  });

  it('is cut down when a name makes the error too large', async ({ world }) => {
    await world.invoke((await world.upload('a.tgz', { [`../${'é'.repeat(200_000)}`]: 'x' })).event, BUS);
    expect(world.bus.events).toMatchObject([{ detail: { status: 'failed', error: { code: expect.any(String) } } }]);
  });

  it('counts the warnings that do not fit', () => {
    const warnings = Array.from({ length: 100 }, () => ({ code: 'skipped', message: 'é'.repeat(4000) }));
    const cut = fitted({ version: 1, status: 'extracted', files: 7, warnings, moreWarnings: 5 });
    expect(cut).toMatchObject({ files: 7, truncated: true, moreWarnings: 105 - cut.warnings.length });
    expect(cut.warnings.length).toBeGreaterThan(0);
    expect(Buffer.byteLength(JSON.stringify(cut))).toBeLessThan(256_000);
  });
});
