import { serve } from '../action/support/http.js';

/**
 * A file server with ranges, which also passes for S3. `plan(request)` sees `{ url, headers, start, end, kind, nth }`:
 * `kind` is `whole`, `probe` (one byte) or `range`, and `nth` counts that kind from 1. It may return any of:
 *
 *     { status, headers }       refuse or redirect; `headers` alone replace those of the usual answer
 *     { body, etag }            serve another version, whatever the conditions say
 *     { start, end }            serve another range than was asked for
 *     { ignoreRange: true }     answer 200
 *     { after: promise }        wait first
 *     { onSent }                call it once the answer has been sent
 *     { cut: n }, { stall: n }  drop the connection, or fall silent, after n bytes
 *     { resume: promise }       with `stall`, send the rest once it resolves
 *     { drop: true }            drop it without an answer
 *
 * The whole file stalls after its first bytes unless the plan has `stall: Infinity`, so that the rest must come by ranges.
 */
export async function serveRanges(t, content, plan = () => undefined) {
  const state = { requests: [], open: 0, mostAtOnce: 0, sockets: new Set() };
  const ofKind = (kind) => state.requests.filter((request) => request.kind === kind);

  const { url, server } = await serve(t, async ({ url, headers, socket }, response) => {
    const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range) ?? [];
    const kind = first ? (first === last ? 'probe' : 'range') : 'whole';
    const seen = { url, headers, kind, nth: ofKind(kind).length + 1 };
    Object.assign(seen, { start: Number(first ?? 0), end: last ? Number(last) + 1 : Infinity });
    state.requests.push(seen);
    state.sockets.add(socket);
    const how = (await plan(seen, state)) || {};
    if (how.drop) return socket.destroy();
    if (how.status) return response.writeHead(how.status, how.headers).end();
    if (response.destroyed) return;
    if (kind === 'range') {
      state.mostAtOnce = Math.max(state.mostAtOnce, ++state.open);
      response.once('close', () => state.open--);
    }
    await how.after;
    if (how.onSent) response.once('finish', how.onSent);
    send(response, { body: content, ...seen, headers: {}, stall: kind === 'whole' ? 1000 : undefined, ...how });
  });
  return Object.assign(state, { url, server, ofKind });
}

/** A promise that resolves when its `open` is called. */
export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = () => resolve())), { open });
}

/** Copies each chunk, as it is only lent. */
export async function bytesOf(chunks) {
  const copies = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

function send(response, { kind, body, etag = '"one"', start, end, ignoreRange, headers, cut, stall, resume }) {
  const isPartial = kind !== 'whole' && !ignoreRange;
  if (isPartial && start >= body.length) return response.writeHead(416).end();
  const part = isPartial ? body.subarray(start, end) : body;
  response.writeHead(isPartial ? 206 : 200, {
    ...(etag && { etag }),
    ...(isPartial && { 'content-range': `bytes ${start}-${start + part.length - 1}/${body.length}` }),
    'content-length': part.length,
    ...headers,
  });
  if (cut < part.length) response.write(part.subarray(0, cut), () => response.socket?.end());
  else if (stall < part.length)
    response.write(part.subarray(0, stall), () => resume?.then(() => response.end(part.subarray(stall))));
  else response.end(part);
}
