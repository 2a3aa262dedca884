import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { proxyFor } from '../../src/sources/proxy.ts';
import { urlSource } from '../../src/sources/url.ts';
import { sendFile, serve, serveProxy } from '../action/support/http.js';
import { useManualClock } from '../support/clock.js';

const time = useManualClock();

const bytesOf = (seed, outputLength = 300_000) => createHash('shake128', { outputLength }).update(seed).digest();
const BODY = bytesOf('body');
const ETAG = { etag: '"one"' };
const OLD_DATE = { 'last-modified': 'Mon, 01 Jan 2024 00:00:00 GMT' };

async function read(url, options, signal = new AbortController().signal) {
  const { chunks } = await urlSource(url, { retryMs: 1, ...options }).open(signal);
  const copies = [];
  for await (const chunk of chunks) {
    copies.push(Buffer.from(chunk));
    // A reader may change the chunks it is given.
    chunk.fill(0);
  }
  return Buffer.concat(copies);
}

const readsBody = async (...call) => expect((await read(...call)).equals(BODY)).toBe(true);
const failureOf = (...call) => read(...call).then(expect.unreachable, (error) => error);
const redirect = (response, location) => response.writeHead(302, { location }).end();

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  return () => vi.unstubAllEnvs();
});

describe('names', () => {
  test.for([
    ['https://me:secret@127.0.0.1/v1/a%20b.tgz?sig=secret#secret', 'https://127.0.0.1/v1/a%20b.tgz', 'a b.tgz'],
    ['HTTP://127.0.0.1:80/a/..%2F..%2Fb.tar', 'http://127.0.0.1/a/..%2F..%2Fb.tar', 'b.tar'],
    ['http://127.0.0.1/100%.tgz', 'http://127.0.0.1/100%.tgz', '100%.tgz'],
    [
      'http://127.0.0.1/via/http://127.0.0.1/a,b c.tgz?u=http://secret',
      'http://127.0.0.1/via/http://127.0.0.1/a,b%20c.tgz',
      'a,b c.tgz',
    ],
    ['http://me:sec/ret@127.0.0.1/a.tgz?secret', 'http://127.0.0.1/a.tgz', 'a.tgz'],
    ['http://127.0.0.1:port/a.tgz?to=me@secret', 'http://…', '…'],
  ])('%s', ([url, label, fileName]) => {
    expect(urlSource(url)).toMatchObject({ label, fileName, rereadable: false });
  });

  test('a malformed address fails without being quoted', async () => {
    const error = await failureOf('http://me:sec/ret@127.0.0.1/a.tgz');
    expect(error).toMatchObject({ code: 'source-failed', message: expect.stringMatching(/not a valid URL$/) });
  });
});

describe('a download', () => {
  test('tells its size, and yields bytes before the last have been sent', async (t) => {
    const { url } = await serve(t, (request, response) => sendFile(request, response, BODY, { stallAt: 1000 }));
    const { chunks, size } = await urlSource(url).open(new AbortController().signal);
    expect(size).toBe(BODY.length);
    expect((await chunks.next()).value[0]).toBe(BODY[0]);
  });

  test('is left as stored when the server calls it gzip-encoded', async (t) => {
    const stored = gzipSync('content');
    const { url } = await serve(t, (_, response) => response.setHeader('content-encoding', 'gzip').end(stored));
    expect(await read(url)).toEqual(stored);
  });

  test('may have 100 kB of headers', async (t) => {
    await readsBody((await serve(t, (_, response) => response.setHeader('x', 'x'.repeat(100_000)).end(BODY))).url);
  });

  test('does not take a slow reader for a stalled server', async (t) => {
    const large = bytesOf('large', 2_000_000);
    const { url, requests } = await serve(t, (request, response) => sendFile(request, response, large));
    const { chunks } = await urlSource(url, { stallMs: 1000 }).open(new AbortController().signal);
    let size = (await chunks.next()).value.length;
    time.advance(1500);
    for await (const chunk of chunks) size += chunk.length;
    expect([size, requests.length]).toEqual([large.length, 1]);
  });

  test.for(['headers', 'body', 'retry'])('lets go when aborted while waiting for the %s', async (moment, t) => {
    const controller = new AbortController();
    let closed;
    const { url } = await serve(t, (request, response) => {
      closed = new Promise((resolve) => request.socket.on('close', resolve));
      if (moment === 'body') sendFile(request, response, BODY, { stallAt: 10 });
      if (moment === 'retry') response.writeHead(503, { 'retry-after': '50' }).end();
      if (moment === 'headers') controller.abort();
      else setTimeout(() => controller.abort(), 50);
    });
    expect((await failureOf(url, {}, controller.signal)).code).toBe('aborted');
    await closed;
  });
});

describe('retries', () => {
  test('outlast passing faults', async (t) => {
    const { url } = await serve(t, (request, response, number) => {
      if (number === 1) request.socket.destroy();
      else if (number < 5) response.writeHead([429, 500, 503][number - 2]).end();
      else response.end(BODY);
    });
    await readsBody(url);
  });

  test.for([
    [503, {}, 5, true],
    [429, { 'retry-after': '3600' }, 1, true],
    [404, {}, 1, false],
    [204, {}, 1, false],
  ])('of status %i with %o end after %i', async ([status, headers, tries, transient], t) => {
    const { url, requests } = await serve(t, (_, response) => response.writeHead(status, headers).end());
    const error = await failureOf(`${url}/a.tgz?sig=secret`);
    expect(error).toMatchObject({ code: 'source-failed', transient, message: expect.stringContaining(`${status}`) });
    expect(error.message).not.toContain('secret');
    expect(requests).toHaveLength(tries);
  });

  test.for([
    ['is not HTTP', 'SSH-2.0-OpenSSH\r\n'],
    ['has headers without end', `HTTP/1.1 200 OK\r\nx: ${'x'.repeat(400_000)}`],
  ])('are not spent on a reply that %s', async ([, reply], t) => {
    const { url, requests } = await serve(t, ({ socket }) => socket.end(reply));
    expect([(await failureOf(url)).transient, requests.length]).toEqual([false, 1]);
  });

  test('name a server that is down, or silent', async (t) => {
    const silent = await serve(t, () => {});
    expect((await time.during(failureOf(silent.url), 30_000)).message).toMatch(/cannot reach .* no answer/);
    const down = await serve(t, (request) => request.socket.destroy());
    expect((await failureOf(down.url)).message).toContain(`cannot reach ${down.url}`);
  });
});

describe('a cut download', () => {
  test.for([
    [ETAG, BODY],
    [OLD_DATE, gzipSync(BODY)],
  ])('resumes by range under %o, for as long as it gets further', async ([headers, body], t) => {
    const server = await serve(t, (request, response) => sendFile(request, response, body, { headers, cutAt: 30_000 }));
    expect((await read(server.url)).equals(body)).toBe(true);
    expect(server.requests.length).toBeGreaterThanOrEqual(10);
    expect(server.requests.at(-1).headers['if-range']).toBe(Object.values(headers)[0]);
  });

  test('resumes after a stall', async (t) => {
    const { url } = await serve(t, (request, response, number) =>
      sendFile(request, response, BODY, { headers: ETAG, stallAt: number === 1 ? 5000 : undefined }),
    );
    const copies = [];
    for await (const chunk of (await urlSource(url, { retryMs: 1 }).open(new AbortController().signal)).chunks) {
      copies.push(Buffer.from(chunk));
      if (Buffer.concat(copies).length === 5000) setImmediate(() => time.advance(30_000));
    }
    expect(Buffer.concat(copies).equals(BODY)).toBe(true);
  });

  const withoutResuming = {
    'no validator': {},
    'a weak validator': { headers: { etag: 'W/"one"' } },
    'no ranges': { headers: ETAG, ranges: false },
  };
  const cutOnce = (t, options, later) =>
    serve(t, (request, response, number) => {
      if (number === 1) sendFile(request, response, BODY, { ...options, cutAt: 200_000 });
      else later(request, response);
    });

  test.for(Object.entries(withoutResuming))('starts over with %s, and yields each byte once', async ([, how], t) => {
    const { url } = await cutOnce(t, how, (request, response) => sendFile(request, response, BODY, how));
    await readsBody(url);
  });

  test('starts over when the server sends the wrong part', async (t) => {
    const { url } = await cutOnce(t, { headers: ETAG }, (request, response) => {
      request.headers.range &&= 'bytes=7-';
      sendFile(request, response, BODY, { headers: ETAG });
    });
    await readsBody(url);
  });

  test.for([
    ['has another ETag', bytesOf('other'), true],
    ['has another ETag, on a server that ignores If-Range', bytesOf('other'), false],
    ['is shorter than what has come', Buffer.from('short'), true],
  ])('is never joined to a file that %s', async ([, body, conditional], t) => {
    const { url } = await cutOnce(t, { headers: ETAG }, (request, response) => {
      if (!conditional) delete request.headers['if-range'];
      sendFile(request, response, body, { headers: { etag: '"two"' } });
    });
    expect((await failureOf(url)).message).toMatch(/changed on the server/);
  });

  test.for([OLD_DATE, { ...OLD_DATE, etag: `"65920080-${BODY.length.toString(16)}"` }])(
    'is not joined to a file of the same size and time, under %o',
    async (headers, t) => {
      const { url } = await cutOnce(t, { headers }, (request, response) =>
        sendFile(request, response, bytesOf('other'), { headers }),
      );
      expect((await failureOf(url)).message).toMatch(/changed on the server/);
    },
  );

  test.for([416, 501])('starts over when the server answers a range with %i', async (status, t) => {
    const later = (request, response) =>
      request.headers.range ? response.writeHead(status).end() : response.end(BODY);
    await readsBody((await cutOnce(t, { headers: ETAG }, later)).url);
  });

  test('goes on from a mirror that has the same bytes under another ETag', async (t) => {
    const mirror = (request, response) => sendFile(request, response, BODY, { headers: { etag: '"two"' } });
    await readsBody((await cutOnce(t, { headers: ETAG }, mirror)).url);
  });

  test('fails when it gets no further', async (t) => {
    const { url } = await serve(t, (request, response) => sendFile(request, response, BODY, { cutAt: 1024 }));
    const message = expect.stringContaining('broke after 1 KiB of 293 KiB');
    expect(await failureOf(url)).toMatchObject({ code: 'source-failed', transient: true, message });
  });
});

describe('redirects', () => {
  test('carry authorization within the origin, and never again once they leave it', async (t) => {
    const other = await serve(t, (_, response) => redirect(response, `${home.url}/back`));
    const home = await serve(t, (request, response) => {
      if (request.url === '/back') response.end(BODY);
      else redirect(response, request.url === '/start' ? 'next' : other.url);
    });
    await readsBody(`${home.url}/start`, { authorization: 'Bearer secret' });
    const sent = ({ requests }) => requests.map(({ headers }) => headers.authorization);
    expect(sent(home)).toEqual(['Bearer secret', 'Bearer secret', undefined]);
    expect(sent(other)).toEqual([undefined]);
  });

  test('treat a password in the address as authorization', async (t) => {
    const other = await serve(t, (_, response) => response.end(BODY));
    const home = await serve(t, (_, response) => redirect(response, other.url));
    await readsBody(home.url.replace('//', '//me:p%40ss@'));
    expect(home.requests[0].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  test('that wait for a cookie name it, and not its value', async (t) => {
    const { url } = await serve(t, ({ headers }, response) =>
      headers.cookie ? response.end(BODY) : redirect(response.setHeader('set-cookie', 'visit=secret; Path=/'), '/'),
    );
    const { message } = await failureOf(url);
    expect(message).toMatch(/cookie "visit".*request-headers/);
    expect(message).not.toContain('secret');
    await readsBody(url, { headers: { Cookie: 'visit=secret' } });
  });

  test('may hold raw UTF-8', async (t) => {
    const { url, requests } = await serve(t, (_, response, number) => {
      if (number === 1) redirect(response, Buffer.from('/é.tgz').toString('latin1'));
      else response.end(BODY);
    });
    await readsBody(url);
    expect(decodeURIComponent(requests[1].url)).toBe('/é.tgz');
  });

  test.for([
    ['/', /more than 20 times/],
    ['file:///a.tgz', /refused a redirect/],
    ['http://[', /invalid address/],
  ])('to %s fail', async ([location, message], t) => {
    const { url } = await serve(t, (_, response) => redirect(response, location));
    expect((await failureOf(url)).message).toMatch(message);
  });
});

describe('authorization', () => {
  test('without a scheme earns a hint, and is not shown', async (t) => {
    const { url } = await serve(t, (_, response) => response.writeHead(401).end());
    const { message } = await failureOf(url, { authorization: 'secret' });
    expect(message).toMatch(/401.*Bearer/);
    expect(message).not.toContain('secret');
  });

  test('of two lines is refused before any request', async (t) => {
    const { url, requests } = await serve(t, (_, response) => response.end());
    expect((await failureOf(url, { authorization: 'a\nb' })).code).toBe('invalid-option');
    expect(requests).toEqual([]);
  });
});

describe('request headers', () => {
  test('go to their origin in every request, and to no other', async (t) => {
    const other = await serve(t, (_, response) => redirect(response, `${home.url}/back`));
    const home = await serve(t, (request, response, number) => {
      if (number === 2) redirect(response, other.url);
      else sendFile(request, response, BODY, { headers: ETAG, cutAt: number === 1 ? 1000 : undefined });
    });
    await readsBody(home.url, { headers: { 'JOB-TOKEN': ' secret ', Accept: 'a/b' } });
    const sent = ({ requests }) => requests.map(({ headers }) => `${headers['job-token']} ${headers.accept}`);
    expect(sent(home)).toEqual(['secret a/b', 'secret a/b', 'undefined */*']);
    expect(sent(other)).toEqual(['undefined */*']);
  });

  test.for([
    { headers: { Range: 'secret' } },
    { headers: { 'accept-encoding': 'secret' } },
    { headers: { HOST: 'secret' } },
    { headers: { 'Bearer secret': '' } },
    { headers: { token: 'secret\r\nx: y' } },
    { headers: { Authorization: 'secret' }, authorization: 'secret' },
  ])('%j are refused, and not shown', async (options) => {
    const error = await failureOf('http://127.0.0.1/a.tgz', options);
    expect([error.code, error.message.includes('secret')]).toEqual(['invalid-option', false]);
  });

  test('that are empty are named in a refusal', async (t) => {
    const { url } = await serve(t, (_, response) => response.writeHead(401).end());
    expect((await failureOf(url, { headers: { 'job-token': '' } })).message).toMatch(/job-token.*empty/);
  });
});

describe('proxies', () => {
  test.for([
    ['secret', 'secret'],
    ['100%', '100%'],
    ['a%40b%zz', 'a@b%zz'],
  ])('carry the request, with their own password %s', async ([typed, password], t) => {
    const origin = await serve(t, (_, response) => response.end(BODY));
    const proxy = await serveProxy(t);
    vi.stubEnv('HTTP_PROXY', proxy.url.replace('//', `//me:${typed}@`));
    await readsBody(`${origin.url}/a.tgz`);
    const headers = { 'proxy-authorization': `Basic ${btoa(`me:${password}`)}` };
    expect(proxy.requests).toMatchObject([{ url: `${origin.url}/a.tgz`, headers }]);
  });

  test('that never answer CONNECT are given up and hung up on', async (t) => {
    const proxy = await serve(t, () => {});
    const hangUps = [];
    proxy.server.on('connect', (_, socket) => {
      hangUps.push(once(socket.resume(), 'end'));
      time.advance(30_000);
    });
    vi.stubEnv('https_proxy', proxy.url.replace('//', '//me:secret@'));
    const { message } = await failureOf(`https://127.0.0.1:${proxy.port}/`);
    expect(message).toMatch(/through the proxy: no answer/);
    expect(message).not.toContain('secret');
    await Promise.all(hangUps);
  });

  const PROXY = 'http://127.0.0.1:3128';
  test.for([
    [{ https_proxy: '127.0.0.1:3128' }, PROXY],
    [{ ALL_PROXY: PROXY }, PROXY],
    [{ http_proxy: PROXY }, undefined],
    [{ HTTPS_PROXY: PROXY, NO_PROXY: 'other, Site.localhost' }, undefined],
    [{ https_proxy: PROXY, no_proxy: '.site.localhost:443' }, undefined],
    [{ https_proxy: PROXY, no_proxy: '*' }, undefined],
    [{ https_proxy: PROXY, no_proxy: 'ite.localhost,site.localhost:80,' }, PROXY],
  ])('are chosen by %o', ([env, expected]) => {
    expect(proxyFor(new URL('https://www.site.localhost/'), env)).toBe(expected);
  });
});

test.each([' ', ',', '/', '://', ' a', '@'])('labels an address with 200,000 of %j without backtracking', (text) => {
  expect(urlSource(`https://example.com/${text.repeat(200_000)}/a.tgz`).fileName).toBe('a.tgz');
});

describe('a refusal names its cause:', () => {
  test.for([401, 404])('an empty secret, under status %i', async (status, t) => {
    const { url } = await serve(t, (_, response) => response.writeHead(status).end());
    expect((await failureOf(url, { authorization: 'Bearer ' })).message).toMatch(/nothing after "Bearer".*empty/);
  });

  test.for([
    [403, /the proxy answered 403 .*no_proxy/],
    [407, /the proxy answered 407 .*password/],
    [404, /the proxy answered 404/],
  ])('a proxy that answers CONNECT with %i', async ([status, message], t) => {
    const proxy = await serve(t, () => {});
    proxy.server.on('connect', (_, socket) => socket.end(`HTTP/1.1 ${status} No\r\n\r\n`));
    vi.stubEnv('https_proxy', proxy.url.replace('//', '//me:secret@'));
    const error = await failureOf(`https://127.0.0.1:${proxy.port}/?secret`);
    expect(error).toMatchObject({ transient: false, notFound: false, message: expect.stringMatching(message) });
    expect(error.message).not.toMatch(/secret|authorization/);
  });

  test('a proxy that may have answered for the server', async (t) => {
    const proxy = await serve(t, (_, response) => response.writeHead(403).end());
    vi.stubEnv('http_proxy', proxy.url);
    expect((await failureOf(proxy.url)).message).toContain('the proxy or the server answered 403');
  });
});

test('a file is missing only if the first request says so', async (t) => {
  const { url } = await serve(t, (request, response, number) => {
    if (number === 1) sendFile(request, response, BODY, { headers: ETAG, cutAt: 1000 });
    else response.writeHead(404).end();
  });
  expect([(await failureOf(url)).notFound, (await failureOf(url)).notFound]).toEqual([false, true]);
});

test('status 203 is a success', async (t) => {
  await readsBody((await serve(t, (_, response) => response.writeHead(203).end(BODY))).url);
});

test('a chunk that is shorter than it says is a failure', async (t) => {
  const reply = 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nab\r\n2\r\ncd\r\n0\r\n\r\n';
  expect((await failureOf((await serve(t, ({ socket }) => socket.end(reply))).url)).code).toBe('source-failed');
});
