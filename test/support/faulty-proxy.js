import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

/**
 * A proxy on 127.0.0.1 in front of `upstream` that records requests and spoils those it is told to.
 *
 * `proxy.fault`, which may be replaced at any time and may be async, gets each request as it is recorded in
 * `proxy.requests`: `{ method, url, path, query, headers, body, size }`, later also `status`. `path` is decoded, and
 * `body` is dropped afterwards. It returns nothing to let the request through, or any of:
 *
 *     { delay: ms }                   wait first
 *     { status, code, message }       answer with an S3 error; `headers` and `body` shape any other answer
 *     { throttle: true }              answer 503 SlowDown
 *     { cut: 'request' | 'answer' }   drop the connection before the server sees it, or after it has acted
 *     { stall: 'request' | 'answer' } fall silent at the same points
 *     { cut: n }, { stall: n }        the same after n bytes of the answer's body
 *     { bytesPerSecond: n }           slow both bodies down
 */
export async function startProxy(upstream, fault = () => undefined) {
  const agent = new Agent({ keepAlive: true });
  let active = 0;
  const server = createServer(async (incoming, outgoing) => {
    proxy.mostAtOnce = Math.max(proxy.mostAtOnce, ++active);
    outgoing.once('close', () => active--);
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const seen = describe(incoming, body);
    proxy.requests.push(seen);
    const plan = (await proxy.fault(seen)) ?? {};
    seen.body = undefined;
    const forward = () => send(upstream, agent, seen, body);
    await answer(plan, seen, forward, outgoing).catch(() => outgoing.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const proxy = {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    fault,
    requests: [],
    mostAtOnce: 0,
    /** Forgets the requests seen and the fault set. */
    reset() {
      Object.assign(proxy, { fault: () => undefined, requests: [], mostAtOnce: 0 });
    },
    async stop() {
      server.close();
      server.closeAllConnections();
      agent.destroy();
      await once(server, 'close');
    },
  };
  return proxy;
}

function describe({ method, url, headers }, body) {
  const [path, search] = url.split('?');
  const query = Object.fromEntries(new URLSearchParams(search));
  return { method, url, path: decodeURIComponent(path), query, headers, body, size: body.length };
}

// The Host header goes on unchanged, so that signatures hold.
async function send(upstream, agent, { method, url, headers }, body) {
  const { hostname, port } = new URL(upstream);
  const { expect: _, ...passed } = headers;
  const sent = request({ hostname, port, agent, method, path: url, headers: passed }).end(body);
  const [response] = await once(sent, 'response');
  sent.on('error', () => {});
  return response;
}

async function answer(plan, seen, forward, outgoing) {
  const breakAt = plan.cut ?? plan.stall;
  // Ending the socket, unlike destroying it, first delivers what was written.
  const breakOff = () => void (plan.cut !== undefined && outgoing.socket?.end());
  const pace = (bytes) => plan.bytesPerSecond && sleep((1000 * bytes) / plan.bytesPerSecond);
  if (plan.delay) await sleep(plan.delay);
  await pace(seen.size);
  if (plan.throttle)
    return refuse({ status: 503, code: 'SlowDown', message: 'Reduce your request rate.' }, seen, outgoing);
  if (plan.status) return refuse(plan, seen, outgoing);
  if (breakAt === 'request') return breakOff();

  const response = await forward();
  seen.status = response.statusCode;
  if (breakAt === 'answer') {
    response.resume();
    return breakOff();
  }
  outgoing.writeHead(response.statusCode, response.headers);
  let left = breakAt ?? Number.POSITIVE_INFINITY;
  for await (const chunk of response) {
    await pace(chunk.length);
    if (outgoing.destroyed) return;
    if (!outgoing.write(chunk.subarray(0, Math.min(left, chunk.length)))) await drained(outgoing);
    left -= chunk.length;
    if (left < 0) return breakOff();
  }
  outgoing.end();
}

function refuse({ status, code = 'Error', message = code, headers, body }, seen, outgoing) {
  seen.status = status;
  outgoing.writeHead(status, { 'content-type': 'application/xml', ...headers });
  outgoing.end(body ?? `<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
}

function drained(stream) {
  return new Promise((resolve) => {
    const done = () => resolve(stream.off('drain', done).off('close', done));
    stream.on('drain', done).on('close', done);
  });
}
