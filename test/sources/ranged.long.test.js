// The ranged reader behind both of its protocols, against one faulty server.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { constants, gzipSync, zstdCompressSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { expiryOf } from '../../src/sources/expiry.ts';
import { fileSource } from '../../src/sources/file.ts';
import { s3Source } from '../../src/sources/s3.ts';
import { urlSource } from '../../src/sources/url.ts';
import { serveProxy } from '../action/support/http.js';
import { failure, MIB } from '../s3/harness.js';
import { useManualClock } from '../support/clock.js';
import { noise, seeded } from '../support/random.js';
import { bytesOf, gate, serveRanges } from './range-server.js';

vi.mock('../../src/stream/backoff.ts', () => import('./no-back-off.js'));
const time = useManualClock();

const BODY = noise(9 * MIB + 17);
const OTHER = noise(BODY.length, 2);
const WHOLE = { stall: Infinity };

// The S3 client keeps its first endpoint, so one server hands each bucket's requests to the server of its test.
const buckets = [];
beforeAll(async () => {
  const store = createServer((request, response) => {
    buckets[/^\/bucket-(\d+)/.exec(request.url)[1]].emit('request', request, response);
  });
  await once(store.listen(0, '127.0.0.1'), 'listening');
  Object.assign(process.env, {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${store.address().port}`,
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  });
  return () => store.close().closeAllConnections();
});

const byUrl = ({ url }, options) => urlSource(`${url}/a.tar`, { stallMs: Infinity, ...options });
const byS3 = ({ server }, options) => s3Source({ bucket: `bucket-${buckets.push(server) - 1}`, key: 'a.tar' }, options);

function until(t) {
  const controller = new AbortController();
  t.onTestFinished(() => controller.abort());
  return controller.signal;
}

const readAll = async (t, source, options) => bytesOf((await source.open(until(t), options)).chunks);
const readsBody = async (...call) => expect((await readAll(...call)).equals(BODY)).toBe(true);
const onRange = (number, how) => (request) => (request.kind === 'range' && request.nth === number ? how : undefined);
const eventually = (condition) => vi.waitUntil(condition, { timeout: 100_000, interval: 5 });

/** Holds the ranges back until that many have been asked for. */
function together(count) {
  const all = gate();
  return ({ kind, nth }) => {
    if (kind === 'range' && nth === count) all.open();
    return kind === 'range' && { after: all };
  };
}

/** The first reply waits until a request that `isFaulty` has been answered by `how`, and then sends the rest. */
function firstReplyAfter(isFaulty, how) {
  const fault = gate();
  return (request) => {
    if (request.kind === 'whole' && request.nth === 1) return { resume: fault };
    if (!isFaulty(request)) return undefined;
    fault.open();
    return how;
  };
}

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  return () => vi.unstubAllEnvs();
});

describe.for([
  ['a URL', byUrl],
  ['S3', byS3],
])('a large archive from %s', ([, sourceOf]) => {
  test('comes over as many connections as allowed, each request pinned, each byte once', async (t) => {
    const server = await serveRanges(t, BODY, together(3));
    await readsBody(t, sourceOf(server), { connections: 3 });
    const ranges = server.ofKind('range');
    expect(server.mostAtOnce).toBe(3);
    expect(ranges.map(({ headers }) => headers['if-range'] ?? headers['if-match'])).toEqual(ranges.map(() => '"one"'));
    expect(ranges.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThanOrEqual(BODY.length);
  });

  test('is put in order when later ranges come first', async (t) => {
    const later = gate();
    const plan = ({ kind, nth }) => kind === 'range' && (nth === 1 ? { after: later } : { onSent: later.open });
    await readsBody(t, sourceOf(await serveRanges(t, BODY, plan)));
  });

  test('is one request with one connection, and so is a small one', async (t) => {
    const large = await serveRanges(t, BODY, () => WHOLE);
    await readsBody(t, sourceOf(large), { connections: 1 });
    const small = await serveRanges(t, BODY.subarray(0, 8 * MIB), () => WHOLE);
    expect((await readAll(t, sourceOf(small))).length).toBe(8 * MIB);
    expect([large.requests.length, small.requests.length]).toEqual([1, 1]);
  });

  test.for([
    ['ignores ranges', { ignoreRange: true }],
    ['allows one connection', { status: 429 }],
    ['allows one request', { status: 403 }],
    ['sends the wrong part', { start: 5 }],
    ['answers from a mirror with another ETag', { body: OTHER, etag: '"two"' }],
  ])('stays one stream if the server %s', async ([, how], t) => {
    const server = await serveRanges(
      t,
      BODY,
      firstReplyAfter(() => true, how),
    );
    await readsBody(t, sourceOf(server));
    expect([server.ofKind('whole').length, server.ofKind('range').length]).toEqual([1, 0]);
  });

  test('has a cut range asked for alone, from where it stopped', async (t) => {
    const server = await serveRanges(t, BODY, onRange(3, { cut: 5000 }));
    await readsBody(t, sourceOf(server));
    const { start, end } = server.ofKind('range')[2];
    const overlapping = server.ofKind('range').filter((other) => other.start < end && other.end > start);
    expect(overlapping).toMatchObject([{ start }, { start: start + 5000, end }]);
  });

  test.for([
    ['every range is cut', () => ({ cut: 300_000 })],
    ['every range is shortened', ({ start, end }) => ({ end: Math.min(end, start + 300_000) })],
    ['a range runs on to the end', ({ nth }) => nth === 2 && { end: Infinity }],
    ['a range straggles', ({ nth }) => nth === 2 && { stall: 5000 }],
    ['a range is never answered', ({ nth }) => nth === 2 && new Promise(() => {})],
    ['some connections are dropped', ({ nth }) => nth % 4 === 0 && { drop: true }],
    ['the server fails now and then', ({ nth }) => nth % 4 === 0 && { status: 500 }],
  ])('arrives whole though %s', async ([, plan], t) => {
    const server = await serveRanges(t, BODY, (request) => request.kind === 'range' && plan(request));
    await time.during(readsBody(t, sourceOf(server)));
  });

  test('has a straggler asked for again before any later range', async (t) => {
    const server = await serveRanges(t, BODY, onRange(2, { stall: 10 }));
    const reader = await sourceOf(server).openRanges(until(t), { connections: 1 });
    let length = 0;
    for await (const chunk of reader.read([1, 2, 3].map((at) => ({ start: at * MIB, end: at * MIB + 100 })))) {
      length += chunk.length;
      if (length === 110) time.advance(600);
    }
    expect(server.ofKind('range').map(({ start }) => start)).toEqual([MIB, 2 * MIB, 2 * MIB + 10, 3 * MIB]);
  });

  test('is not asked for again when all ranges are equally slow', async (t) => {
    const slow = gate();
    const server = await serveRanges(t, BODY, ({ kind }) => kind === 'range' && { after: slow });
    const reading = readsBody(t, sourceOf(server), { connections: 4 });
    await eventually(() => server.open === 4);
    time.advance(20_000);
    slow.open();
    await reading;
    expect(server.ofKind('range')).toHaveLength(4);
  });

  test.for([{ status: 429 }, { status: 503 }, { status: 403 }, { status: 429, headers: { 'retry-after': '120' } }])(
    'gets fewer connections after %j',
    async (refusal, t) => {
      let refusals = 0;
      const held = together(9);
      const server = await serveRanges(t, BODY, (request, { open }) => {
        const how = held(request);
        return how && (open < 2 ? how : ++refusals && refusal);
      });
      await readsBody(t, sourceOf(server));
      expect(refusals).toBeGreaterThan(0);
      expect(refusals).toBeLessThan(16);
    },
  );

  /** Only the opening request and the probe are answered. */
  const thenOnly =
    (how) =>
    ({ kind, nth }) =>
      kind === 'range' || (kind === 'whole' && nth > 1) ? how : undefined;

  test('fails as transient, and names the way out, when every request is refused for good', async (t) => {
    vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
    const server = await serveRanges(t, BODY, thenOnly({ status: 503 }));
    const error = await failure(readAll(t, sourceOf(server), { connections: 4 }));
    expect(error).toMatchObject({
      code: 'source-failed',
      transient: true,
      message: expect.stringContaining('connections'),
    });
  });

  test.for([{ status: 501 }, { ignoreRange: true }])(
    'goes on in a new stream when ranges turn to %o',
    async (how, t) => {
      const plan =
        (again) =>
        ({ kind, nth, start }) =>
          kind === 'whole' ? nth > 1 && again : kind === 'range' && start > MIB && how;
      await readsBody(t, sourceOf(await serveRanges(t, BODY, plan(WHOLE))), { connections: 4 });
      const changed = await serveRanges(t, BODY, plan({ ...WHOLE, body: OTHER, etag: '"two"' }));
      expect((await failure(readAll(t, sourceOf(changed), { connections: 4 }))).message).toMatch(/changed|replaced/);
    },
  );

  test('is one request under a weak ETag', async (t) => {
    const server = await serveRanges(t, BODY, () => ({ ...WHOLE, etag: 'W/"one"' }));
    await readsBody(t, sourceOf(server));
    expect(server.requests).toHaveLength(1);
    expect(await sourceOf(server).openRanges(until(t))).toBeUndefined();
  });

  test.for([
    ['refuses the condition', { status: 412 }],
    ['sends the new file whole', { body: OTHER, etag: '"two"', ignoreRange: true }],
    ['ignores the condition', { body: OTHER, etag: '"two"' }],
    ['keeps the ETag for another size', { body: Buffer.concat([OTHER, OTHER]) }],
  ])('is never mixed with a new version, from a server that %s', async ([, how], t) => {
    // The first reply has been closed, and every request from the fourth range on meets the new version.
    const again = { ...WHOLE, body: OTHER, ...how };
    const server = await serveRanges(t, BODY, (_, { ofKind }) => ofKind('range').length >= 4 && again);
    const error = await failure(readAll(t, sourceOf(server), { connections: 8 }));
    expect(error).toMatchObject({
      code: 'source-failed',
      message: expect.stringMatching(/(changed|replaced).*connections/),
    });
  });

  test('takes no bytes from a reply that has lost its ETag', async (t) => {
    const server = await serveRanges(t, BODY, ({ kind, nth }) =>
      kind === 'range' ? { body: OTHER, etag: '' } : nth > 1 && WHOLE,
    );
    await readsBody(t, sourceOf(server), { connections: 4 });
  });

  test('does not pass for missing when it is deleted part way', async (t) => {
    const server = await serveRanges(t, BODY, thenOnly({ status: 404 }));
    expect(await failure(readAll(t, sourceOf(server), { connections: 4 }))).toMatchObject({
      code: 'source-failed',
      notFound: false,
    });
  });

  test('lets go of every connection when aborted', async (t) => {
    const server = await serveRanges(t, BODY, () => ({ stall: 1000 }));
    const controller = new AbortController();
    const reading = bytesOf((await sourceOf(server).open(controller.signal, { connections: 4 })).chunks);
    await eventually(() => server.open === 4);
    controller.abort();
    expect((await failure(reading)).code).toBe('aborted');
    await eventually(() => server.open === 0);
  });

  test('is read ahead only so far, and no reply waits for the target', async (t) => {
    const server = await serveRanges(t, Buffer.alloc(100 * MIB));
    const reader = await sourceOf(server).openRanges(until(t));
    await reader.read([{ start: 0, end: reader.size }]).next();
    await eventually(() => server.ofKind('range').length >= 16 && server.open === 0);
    await bytesOf(reader.read([{ start: 5, end: 6 }]));
    expect(Math.max(...server.ofKind('range').map(({ end }) => end))).toBe(64 * MIB);
  });

  test('has near ranges fetched together, and far ones apart', async (t) => {
    const server = await serveRanges(t, BODY);
    const reader = await sourceOf(server).openRanges(until(t));
    await bytesOf(reader.read([10, 5000, 90_000, 5 * MIB].map((start) => ({ start, end: start + 100 }))));
    const asked = server.ofKind('range').map(({ start, end }) => [start, end]);
    expect(asked.sort(([a], [b]) => a - b)).toEqual([
      [10, 90_100],
      [5 * MIB, 5 * MIB + 100],
    ]);
  });

  test('gives its first range, however often, for the request that opened it', async (t) => {
    const server = await serveRanges(t, BODY);
    const start = BODY.length - 1000;
    const reader = await sourceOf(server).openRanges(until(t), { first: { start, end: start + 5000 } });
    const tail = [{ start: start + 10, end: BODY.length }];
    for await (const chunk of reader.read(tail)) chunk.fill(0);
    expect(await bytesOf(reader.read(tail))).toEqual(BODY.subarray(start + 10));
    expect(server.requests).toHaveLength(1);
  });

  test.for([
    ['lies past the end', 99 * MIB, {}],
    ['is cut', 0, { cut: 100 }],
  ])('opens though its first range %s', async ([, start, how], t) => {
    const server = await serveRanges(t, BODY, onRange(1, how));
    const reader = await sourceOf(server).openRanges(until(t), { first: { start, end: start + 500 } });
    expect(await bytesOf(reader.read([{ start: 0, end: 500 }]))).toEqual(BODY.subarray(0, 500));
  });

  test.for([{ ignoreRange: true }, { etag: '' }, { body: Buffer.alloc(0) }])(
    'has no ranges under %o',
    async (how, t) => {
      expect(await sourceOf(await serveRanges(t, BODY, () => how)).openRanges(until(t))).toBeUndefined();
    },
  );
});

describe('any list of ranges', () => {
  function byFile(_, t) {
    const directory = mkdtempSync(join(tmpdir(), 'ranges-'));
    t.onTestFinished(() => rmSync(directory, { recursive: true }));
    writeFileSync(join(directory, 'a.tar'), BODY);
    return fileSource(join(directory, 'a.tar'));
  }

  test.for([
    ['a file', byFile],
    ['a URL', (server) => byUrl(server)],
    ['S3', (server) => byS3(server)],
  ])('of %s comes in order, no chunk spanning two, from readings at once', async ([, sourceOf], t) => {
    const random = seeded(7);
    const server = await serveRanges(t, BODY, ({ nth }) => nth % 7 === 0 && { cut: 900 });
    const reader = await sourceOf(server, t).openRanges(until(t));
    async function readSome() {
      let at = 0;
      const ranges = Array.from({ length: 40 }, () => {
        const start = Math.min(random(4) ? at + random(3) * random(2000) : random(BODY.length), BODY.length);
        at = Math.min(start + random([2, 3000, 3000, 1_500_000][random(4)]), BODY.length);
        return { start, end: at };
      });
      const chunks = [];
      for await (const chunk of reader.read(ranges)) chunks.push(Buffer.from(chunk));
      for (const { start, end } of ranges) {
        for (let position = start; position < end; position += chunks.shift().length) {
          expect(BODY.subarray(position, Math.min(end, position + chunks[0].length)).equals(chunks[0])).toBe(true);
        }
      }
      expect(chunks).toEqual([]);
    }
    await Promise.all([readSome(), readSome()]);
    expect((await failure(bytesOf(reader.read([{ start: 5, end: BODY.length + 1 }])))).code).toBe('source-failed');
  });

  test('of a file fails once the file has changed', async (t) => {
    const source = byFile(undefined, t);
    const reader = await source.openRanges(until(t));
    appendFileSync(source.label, 'more');
    expect((await failure(bytesOf(reader.read([{ start: 0, end: 5 }])))).message).toContain('changed');
  });
});

describe('a large archive from a URL', () => {
  test.for([
    ['no ETag', { etag: '' }],
    ['a Content-Encoding', { headers: { 'content-encoding': 'gzip' } }],
    ['Accept-Ranges: none', { headers: { 'accept-ranges': 'none' } }],
  ])('is one request under %s', async ([, how], t) => {
    const server = await serveRanges(t, BODY, () => ({ ...WHOLE, ...how }));
    await readsBody(t, byUrl(server));
    expect(server.requests).toHaveLength(1);
  });

  test('is pinned by If-Match to an unquoted ETag', async (t) => {
    const server = await serveRanges(t, BODY, () => ({ etag: '0x8D' }));
    await readsBody(t, byUrl(server));
    expect(server.requests.at(-1).headers['if-match']).toBe('0x8D');
  });

  test.for([{ start: 5 }, { ignoreRange: true }])('has a range asked for again after %o', async (how, t) => {
    await readsBody(t, byUrl(await serveRanges(t, BODY, onRange(3, how))));
  });

  test('keeps its connections from one range to the next', async (t) => {
    const server = await serveRanges(t, BODY);
    const reader = await byUrl(server).openRanges(until(t), { connections: 2 });
    await bytesOf(reader.read([0, 1, 2, 3, 4, 5, 6, 7].map((at) => ({ start: at * MIB, end: at * MIB + 10 }))));
    expect([server.ofKind('range').length, server.sockets.size]).toEqual([8, 3]);
  });

  /** A store whose signatures expire once it has been asked for `ranges` ranges. */
  async function expiringStore(t, ranges) {
    const store = await serveRanges(t, BODY, ({ url }) => url !== store.path() && { status: 403 });
    store.path = () => `/a.tar?sig=${store.ofKind('range').length > ranges ? 'new' : 'old'}-secret`;
    return store;
  }

  test.for([
    ['once', Infinity, 1],
    ['again, once for all, when its address expires', 3, 2],
  ])('follows its redirect %s, and keeps authorization at home', async ([, ranges, visits], t) => {
    const store = await expiringStore(t, ranges);
    const home = await serveRanges(t, BODY, () => ({ status: 302, headers: { location: store.url + store.path() } }));
    await readsBody(t, byUrl(home, { authorization: 'Bearer secret' }));
    expect(home.requests.map(({ headers }) => headers.authorization)).toEqual(Array(visits).fill('Bearer secret'));
    expect(store.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  });

  test('has its address renewed, once for all', async (t) => {
    const store = await expiringStore(t, 3);
    const renew = vi.fn(async () => store.url + store.path());
    await readsBody(t, urlSource(store.url + store.path(), { renew }));
    expect(renew).toHaveBeenCalledTimes(1);
  });

  /** A link that is good for five requests. Its first reply waits until one has been refused, and then does `end`. */
  function wornLink(t, end) {
    const refused = gate();
    return serveRanges(t, BODY, ({ kind }, { requests, sockets }) => {
      if (requests.length <= 5) return kind === 'whole' && end(refused, [...sockets][0]);
      refused.open();
      return { status: 410 };
    });
  }

  test.for([['/a.tar'], ['/a.tar?sig=1', 6]])(
    'goes on in its first stream when %s stops working',
    async ([path, connections], t) => {
      const server = await wornLink(t, (resume) => ({ resume }));
      await readsBody(t, urlSource(server.url + path), { connections });
      expect(server.ofKind('whole')).toHaveLength(1);
    },
  );

  test('counts that stream among its connections', async (t) => {
    const server = await serveRanges(t, BODY, together(3));
    await readsBody(t, urlSource(`${server.url}/a.tar?sig=1`), { connections: 4 });
    expect(server.mostAtOnce).toBe(3);
  });

  test('names the way out when that stream is lost too, and not the signature', async (t) => {
    const server = await wornLink(t, (refused, socket) => void refused.then(() => socket.destroy()));
    const { message } = await failure(readAll(t, urlSource(`${server.url}/a.tar?sig=secret`)));
    expect(message).toMatch(/expired.*connections/);
    expect(message).not.toContain('secret');
  });

  test('is one request if its address says that it is about to expire', async (t) => {
    const server = await serveRanges(t, BODY, () => WHOLE);
    const now = vi.spyOn(Date, 'now').mockReturnValue(Date.parse('2030-01-02T03:04:05Z') - 100);
    t.onTestFinished(() => now.mockRestore());
    await readsBody(t, urlSource(`${server.url}/a.tar?se=2030-01-02T03:04:05Z`));
    expect(server.requests).toHaveLength(1);
  });

  test('goes through the proxy, with its password, in every request', async (t) => {
    const [server, proxy] = [await serveRanges(t, BODY), await serveProxy(t)];
    vi.stubEnv('http_proxy', proxy.url.replace('//', '//me:proxy@'));
    await readsBody(t, urlSource(server.url.replace('//', '//me:home@')), { connections: 2 });
    const headers = { authorization: `Basic ${btoa('me:home')}`, 'proxy-authorization': `Basic ${btoa('me:proxy')}` };
    expect(proxy.requests).toMatchObject(server.requests.map(() => ({ headers })));
  });
});

test('S3 goes on by version when the object is replaced in a versioned bucket', async (t) => {
  const server = await serveRanges(t, BODY, ({ kind, url }) =>
    kind === 'range' && !url.includes('versionId=v1') ? { status: 412 } : { headers: { 'x-amz-version-id': 'v1' } },
  );
  await readsBody(t, byS3(server));
});

test('S3 tells onRetry of a range that is refused, cut or stalled', async (t) => {
  const faults = [{ status: 503 }, { cut: 100 }, { stall: 100 }];
  const server = await serveRanges(t, BODY, ({ kind, nth }) => kind === 'range' && faults[nth - 1]);
  const reasons = [];
  await time.during(readsBody(t, byS3(server, { onRetry: (reason) => reasons.push(reason), stallMs: 100 })), 20);
  for (const reason of ['busy', 'connection failed', 'stalled']) expect(reasons.join()).toContain(reason);
});

test.each([
  'X-Amz-Date=20300102T030305Z&X-Amz-Expires=60',
  'X-Goog-Date=20300102T030305Z&X-Goog-Expires=60',
  'Expires=1893553445',
  'se=2030-01-02T03%3A04%3A05Z',
])('reads the expiry in ?%s', (query) => {
  expect(expiryOf(new URL(`http://127.0.0.1/?${query}`))).toBe(Date.parse('2030-01-02T03:04:05Z'));
});

describe('a download finishes from its first reply', () => {
  const isLate = ({ kind, start }) => kind === 'range' && start > 3 * MIB;

  test.for([
    ['come from a mirror with another ETag', { body: OTHER, etag: '"two"' }],
    ['are answered with the whole of a new file', { body: OTHER, etag: '"two"', ignoreRange: true }],
    ['are of another size', { body: Buffer.concat([OTHER, OTHER]) }],
    ['fail their condition', { status: 412 }],
    ['are throttled', { status: 503 }],
    ['are told to wait', { status: 429, headers: { 'retry-after': '50' } }],
    ['are never answered', new Promise(() => {})],
    ['fall silent', { stall: 10 }],
  ])('when ranges %s', async ([, how], t) => {
    const server = await serveRanges(t, BODY, firstReplyAfter(isLate, how));
    await readsBody(t, byUrl(server));
    expect(server.ofKind('whole')).toHaveLength(1);
  });

  test('when ranges hold other bytes than their headers say', async (t) => {
    const hungUp = gate();
    const server = await serveRanges(t, BODY, ({ kind }, { sockets }) => {
      if (kind === 'range') [...sockets].at(-1).on('close', hungUp.open);
      return kind === 'whole' ? { resume: hungUp } : { body: OTHER };
    });
    await readsBody(t, byUrl(server));
  });

  test('and hangs up on ranges that it has left far behind', async (t) => {
    const body = Buffer.alloc(40 * MIB);
    const server = await serveRanges(
      t,
      body,
      firstReplyAfter(({ kind }) => kind === 'range', { stall: 10 }),
    );
    let length = 0;
    for await (const chunk of (await byUrl(server).open(until(t))).chunks) {
      length += chunk.length;
      if (length > 38 * MIB) await eventually(() => server.open === 0);
    }
    expect(length).toBe(body.length);
  });
});

describe('ranges are joined only if something vouches for the whole:', () => {
  const modified = { 'last-modified': 'Mon, 01 Jan 2024 00:00:00 GMT' };
  const zstd = (flag) => zstdCompressSync(BODY, { params: { [constants.ZSTD_c_checksumFlag]: flag } });
  const beginning = (hex) => Buffer.concat([Buffer.from(hex, 'hex'), BODY]);
  const nginx = ({ length }) => `"65920080-${length.toString(16)}"`;

  /** The first reply goes on at once if ranges are not expected, and else never. */
  async function expectRanges(t, isExpected, body, how, options) {
    const server = await serveRanges(t, body, () => ({ headers: modified, ...how, ...(!isExpected && WHOLE) }));
    expect((await readAll(t, byUrl(server), options)).equals(body)).toBe(true);
    expect(server.requests.length > 1).toBe(isExpected);
  }

  test.for([
    ['nginx', nginx(BODY), false],
    ['Apache', `"${BODY.length.toString(16)}-60dd710212000"`, false],
    ['Apache with the time alone', '"60dd710212000"', false],
    ['Starlette', `"${createHash('md5').update(`1704067200.0-${BODY.length}`).digest('hex')}"`, false],
    ['Caddy', `"cy2xeaggsetc${BODY.length.toString(36)}"`, false],
    ['IIS', '"0c08976453cda1:0"', false],
    ['lighttpd', '"3141592653"', false],
    ['a server that gives only a date', '', false],
    ['S3', '"d41d8cd98f00b204e9800998ecf8427e-12"', true],
    ['Azure', '"0x8DC0A5C9A1B2C3D"', true],
  ])('for a plain tar, the ETag of %s', ([, etag, isExpected], t) => expectRanges(t, isExpected, BODY, { etag }));

  test.for([
    ['gzip', () => gzipSync(BODY, { level: 0 }), true],
    ['zstd with a checksum', () => zstd(1), true],
    ['zstd without one', () => zstd(0), false],
    ['xz with a check', () => beginning('fd377a585a000004'), true],
    ['xz without one', () => beginning('fd377a585a000000'), false],
    ['bzip2', () => beginning('425a6839314159265359'), true],
  ])('under an ETag of time and size, %s', ([, bodyOf, isExpected], t) => {
    const body = bodyOf();
    return expectRanges(t, isExpected, body, { etag: nginx(body) });
  });

  test.for([nginx(BODY), 'W/"one"', ''])('a digest, under the ETag %j', (etag, t) =>
    expectRanges(t, true, BODY, { etag }, { isVerified: true }),
  );

  test.for([
    ['a weak ETag', () => ({ etag: 'W/"one"' })],
    ['none', () => ({ etag: '' })],
    ['ETags that differ', (_, { requests }) => ({ etag: `"${requests.length}"` })],
    ['a cache that answers 200 to If-Range', ({ headers }) => ({ ignoreRange: 'if-range' in headers })],
  ])('an index, under %s', async ([, plan], t) => {
    const server = await serveRanges(t, BODY, plan);
    const reader = await byUrl(server).openRanges(until(t), { isVerified: true });
    const ranges = [1, 5].map((at) => ({ start: at * MIB, end: at * MIB + 9 }));
    const expected = ranges.map(({ start, end }) => BODY.subarray(start, end));
    expect(await bytesOf(reader.read(ranges))).toEqual(Buffer.concat(expected));
    expect(server.requests).toHaveLength(3);
  });
});

describe.for([
  ['a URL', byUrl],
  ['S3', byS3],
])('%s that limits requests', ([, sourceOf]) => {
  /** After two ranges, it admits only a request for more than any of them. */
  const limiting = ({ kind, nth, start, end }) =>
    kind === 'range' && nth > 2 && start > 1 && end - start <= 3 * MIB && { status: 503 };

  test('finishes a reading of ranges in one stream, which outlives a cut', async (t) => {
    let streams = 0;
    const server = await serveRanges(t, BODY, (request) => {
      const isStream = request.end - request.start > 3 * MIB;
      return isStream ? ++streams === 1 && { cut: 300_000 } : streams === 0 && limiting(request);
    });
    const ranges = [0, 1, 2, 3, 4, 5, 6, 7, 8].map((at) => ({ start: at * MIB + 5, end: at * MIB + 500_000 }));
    ranges.push({ start: 8 * MIB + 499_000, end: 8 * MIB + 499_500 }, { start: 7, end: 7 });
    const reader = await sourceOf(server).openRanges(until(t));
    const expected = Buffer.concat(ranges.map(({ start, end }) => BODY.subarray(start, end)));
    expect((await bytesOf(reader.read(ranges))).equals(expected)).toBe(true);
    expect(streams).toBe(2);
  });

  test('finishes a download in a new stream, once the first reply is closed', async (t) => {
    const server = await serveRanges(t, BODY, limiting);
    await readsBody(t, sourceOf(server), { connections: 4 });
    expect(server.ofKind('range').filter(({ end }) => end === Infinity)).toHaveLength(1);
  });
});

describe('under an ETag of time and size, the first reply', () => {
  const etag = `"1-${BODY.length.toString(16)}"`;
  const [ONE, TWO] = [BODY, OTHER].map((body) => Buffer.concat([Buffer.from('1f8b08', 'hex'), body.subarray(3)]));

  test('is kept with few connections too', async (t) => {
    const plan = firstReplyAfter(({ kind }) => kind === 'range', { stall: 10 });
    const server = await serveRanges(t, ONE, (request) => ({ etag, ...plan(request) }));
    expect((await readAll(t, byUrl(server), { connections: 3 })).equals(ONE)).toBe(true);
  });

  /** The compression shows a second member once ranges have given a megabyte of `ranged`. */
  async function readMembers(t, ranged) {
    const found = gate();
    const server = await serveRanges(t, ONE, ({ kind }) =>
      kind === 'whole' ? { etag, resume: found } : { etag, body: ranged },
    );
    const parts = [];
    let length = 0;
    for await (const chunk of (await byUrl(server).open(until(t), { hasMembers: () => length > MIB })).chunks) {
      parts.push(Buffer.from(chunk));
      length += chunk.length;
      if (length > MIB) found.open();
    }
    return Buffer.concat(parts);
  }

  test('takes over once the compression shows members', async (t) => {
    const replacedLater = Buffer.concat([ONE.subarray(0, 4 * MIB), TWO.subarray(4 * MIB)]);
    expect((await readMembers(t, replacedLater)).equals(ONE)).toBe(true);
  });

  test('does not take over from ranges of another version', async (t) => {
    expect(
      (await failure(readMembers(t, Buffer.concat([ONE.subarray(0, 5000), TWO.subarray(5000)])))).message,
    ).toContain('changed on the server');
  });
});

describe('the connections for ranges', () => {
  const small = (count) =>
    Array.from({ length: count }, (_, at) => ({ start: (count - at) * 10, end: (count - at) * 10 + 5 }));

  test('are closed when idle, while a new one waits for an answer', async (t) => {
    const freed = gate();
    const server = await serveRanges(t, BODY, ({ kind }) => kind === 'whole' && { ...WHOLE, after: freed });
    await bytesOf((await byUrl(server).openRanges(until(t))).read(small(1)));
    [...server.sockets].at(-1).on('end', freed.open);
    await time.during(readsBody(t, byUrl(server), { connections: 1 }));
  });

  test('rise again in number after a run of successes', async (t) => {
    const held = together(2);
    const server = await serveRanges(t, BODY, ({ kind, nth }) => {
      if (kind === 'range' && nth === 1) return { status: 503 };
      return nth > 21 && held({ kind, nth: nth - 21 });
    });
    const reader = await byUrl(server).openRanges(until(t), { connections: 2 });
    await bytesOf(reader.read(small(20)));
    server.mostAtOnce = 0;
    await bytesOf(reader.read(small(2)));
    expect(server.mostAtOnce).toBe(2);
  });

  test('do not cost the next archive its download, where they used up the requests allowed', async (t) => {
    const first = firstReplyAfter(({ kind }) => kind === 'range', { status: 503 });
    const server = await serveRanges(t, BODY, (request) =>
      request.kind === 'whole' && request.nth > 1 ? (request.nth < 8 ? { status: 503 } : WHOLE) : first(request),
    );
    await readsBody(t, byUrl(server));
    await readsBody(t, byUrl(server), { connections: 1 });
  });

  test('outlast any number of failures while other ranges arrive', async (t) => {
    const server = await serveRanges(t, BODY, ({ kind, nth }) => kind === 'range' && nth % 4 !== 0 && { status: 500 });
    const reader = await byUrl(server).openRanges(until(t), { connections: 2 });
    expect(await bytesOf(reader.read(small(20)))).toHaveLength(100);
  });
});
