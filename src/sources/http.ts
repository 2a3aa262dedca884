// One HTTP exchange, through proxies and redirects. Not fetch: on Node 20 it knows no proxies, and it always undoes
// a Content-Encoding, which would change the digest of a .tar.gz that a server labels as gzip.
import { request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders, STATUS_CODES } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { unescape as percentDecode } from 'node:querystring';
import { errnoOf, messageOf } from '../report/errors.ts';
import { printable, quote } from '../report/text.ts';
import { every } from '../stream/clock.ts';
import { watchStall } from '../stream/stall.ts';
import { type AgentPool, closeIdleConnections, createAgent } from './agents.ts';
import { proxyFor } from './proxy.ts';
import type { Credentials } from './request-headers.ts';

export interface HttpRequest {
  url: string;
  method: 'GET' | 'HEAD' | 'POST';
  headers: OutgoingHttpHeaders;
  body?: string | undefined;
  credentials: Credentials;
  /** How long the server may stay silent. */
  stallMs: number;
  signal: AbortSignal;
  /** If false, a redirect is the answer. */
  follow?: boolean;
  /** Without them, the request has a connection of its own. */
  agents?: AgentPool;
}

export interface HttpReply {
  response: IncomingMessage;
  /** The address that gave it, and the credentials that it was sent. */
  url: URL;
  credentials: Credentials;
  isRedirected: boolean;
}

/** A failed exchange. Its message never holds more of an address than the origin. */
export class HttpError extends Error {
  readonly transient: boolean;
  readonly retryAfterMs: number;
  /** The server's, if it refused. */
  readonly status: number | undefined;

  constructor(message: string, transient: boolean, retryAfterMs = 0, status?: number) {
    super(message);
    this.transient = transient;
    this.retryAfterMs = retryAfterMs;
    this.status = status;
  }
}

const MAX_REDIRECTS = 20;
/** As in curl. Node's own limit is 16 KiB, which a long Content-Security-Policy passes. */
const MAX_HEADER_BYTES = 300 * 1024;
/** A new connection that has had no answer for this long may be waiting for one of our idle ones to close. */
const WAITING_MS = 250;
/** A proxy that has changed a reply's headers may answer 203. */
const SUCCESSES = [200, 203, 206];
const REDIRECTS = [301, 302, 303, 307, 308];
const TRANSIENT_STATUSES = [408, 425, 429, 500, 502, 503, 504];
const CERTIFICATE_FAULT = /CERT|UNABLE_TO_VERIFY/;
/** A reply that is not HTTP or not TLS, or a request that Node refuses to send. */
const LASTING_FAULT = /^(EPROTO$|HPE_(?!INVALID_EOF)|ERR_(INVALID|SSL_WRONG_VERSION|UNESCAPED))/;
const ONLY_A_SCHEME = /^(bearer|token|basic)$/i;
// GitHub describes an asset in JSON unless its bytes are asked for, and its tarball route refuses that very request.
const RELEASE_ASSET = /\/(repos\/[^/]+\/[^/]+|repositories\/\d+)\/releases\/assets\/\d+\/?$/;

/** Resolves to a response with the file, or with a range of it. */
export async function exchange(request: HttpRequest): Promise<HttpReply> {
  let url = parseUrl(request.url);
  let credentials = credentialsFor(url, request.credentials);
  const { origin } = url;
  let cookie: string | undefined;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(url, request, credentials);
    const { statusCode = 0, headers } = response;
    const isRedirect = REDIRECTS.includes(statusCode);
    if (SUCCESSES.includes(statusCode) || (isRedirect && request.follow === false)) {
      return { response, url, credentials, isRedirected: redirects > 0 };
    }
    response.destroy();
    if (!isRedirect || !headers.location) throw refusal(response, url, origin, credentials);
    cookie = /^([^=;]+)=/.exec(headers['set-cookie']?.[0] ?? '')?.[1] ?? cookie;
    const next = redirected(url, headers.location);
    if (next.origin !== url.origin) credentials = credentialsFor(next);
    url = next;
  }
  const hint = cookie
    ? `. It sets the cookie ${quote(cookie)}, and cookies are not sent back: request-headers can give a Cookie line`
    : '';
  throw new HttpError(`the server redirected more than ${MAX_REDIRECTS} times${hint}`, false);
}

function parseUrl(url: string): URL {
  if (!URL.canParse(url)) throw new HttpError('the address is not a valid URL', false);
  return new URL(url);
}

/** With names in lower case, and the address's own user and password if nothing else authorizes. */
function credentialsFor(url: URL, given: Credentials = {}): Credentials {
  const named = Object.entries(given.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value.trim()]);
  const { authorization, ...headers } = Object.fromEntries(named);
  return { authorization: given.authorization?.trim() || authorization || basicAuthorization(url), headers };
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64')}`;
}

function redirected(from: URL, location: string): URL {
  // Node reads headers as Latin-1, and some servers put raw UTF-8 here.
  const escaped = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  if (!URL.canParse(escaped, from.href)) throw new HttpError('the server redirected to an invalid address', false);
  const to = new URL(escaped, from);
  if (to.protocol === 'https:' || to.protocol === from.protocol) return to;
  throw new HttpError(`refused a redirect from ${from.protocol}// to ${to.protocol}//`, false);
}

function refusal(response: IncomingMessage, url: URL, origin: string, sent: Credentials): HttpError {
  const { statusCode = 0, headers } = response;
  // For https://, a proxy can refuse only the tunnel. For http://, its answers look like the server's.
  const isProxied = url.protocol === 'http:' && proxyFor(url) !== undefined;
  if (isProxied && statusCode === 407) return proxyRefusal(statusCode, url);
  let who = url.origin === origin ? 'the server' : `${url.origin}, after a redirect,`;
  if (isProxied) who = `the proxy or ${who}`;
  const after = headers['retry-after'] ?? '';
  const retryAfterMs = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now() || 0;
  const message = `${who} answered ${statusText(statusCode)}${authorizationHint(statusCode, sent)}`;
  return new HttpError(message, TRANSIENT_STATUSES.includes(statusCode), retryAfterMs, statusCode);
}

function authorizationHint(status: number, { authorization = '', headers = {} }: Credentials): string {
  // GitHub answers 404 for what is private.
  if (ONLY_A_SCHEME.test(authorization) && [400, 401, 403, 404].includes(status)) {
    return `. authorization has nothing after "${authorization}": the secret that should follow is empty or not set`;
  }
  const names = Object.keys(headers);
  const empty = names.find((name) => !headers[name]);
  if (empty && [400, 401, 403, 404].includes(status)) {
    return `. request-headers has nothing after "${empty}:": the secret that should follow is empty or not set`;
  }
  if (status !== 401 && status !== 403) return '';
  if (!authorization) return names.length > 0 ? '. It was sent request-headers' : '. No authorization was sent to it';
  return authorization.includes(' ') ? '' : '. authorization is a whole header value, such as "Bearer TOKEN"';
}

function proxyRefusal(status: number, { origin }: URL): HttpError {
  const hint =
    status === 407
      ? 'Give its user and password in the proxy variable, as http://USER:PASSWORD@HOST:PORT'
      : 'The proxy must allow that host, or no_proxy must name it';
  const message = `the proxy answered ${statusText(status)} when asked for ${origin}`;
  const transient = TRANSIENT_STATUSES.includes(status);
  return new HttpError(transient ? message : `${message}. ${hint}`, transient);
}

function statusText(status: number): string {
  return `${status} ${STATUS_CODES[status] ?? ''}`.trim();
}

async function send(url: URL, request: HttpRequest, credentials: Credentials): Promise<IncomingMessage> {
  const { stallMs } = request;
  const headers = {
    'user-agent': 'safe-untar',
    accept: RELEASE_ASSET.test(url.pathname) ? 'application/octet-stream' : '*/*',
    'accept-encoding': 'identity',
    ...credentials.headers,
    ...request.headers,
    ...(credentials.authorization && { authorization: credentials.authorization }),
  };
  const proxy = proxyFor(url);
  if (proxy && (!/^https?:/i.test(proxy) || !URL.canParse(proxy))) {
    throw new HttpError('the proxy variable must hold an http:// or https:// address', false);
  }
  const stalled = new AbortController();
  const signal = AbortSignal.any([request.signal, stalled.signal]);
  try {
    return await watchStall(responseTo(url, proxy, { ...request, headers, signal }), stallMs, () => stalled.abort());
  } catch (error) {
    if (error instanceof HttpError) throw error;
    const cause = stalled.signal.aborted ? silence(stallMs) : error;
    throw networkFailure(cause, `cannot reach ${url.origin}${proxy ? ' through the proxy' : ''}`);
  }
}

function responseTo(url: URL, proxy: string | undefined, request: HttpRequest): Promise<IncomingMessage> {
  const { method, headers, body, signal, agents } = request;
  const agent = agents?.agentFor(url, proxy) ?? createAgent(url, proxy, signal);
  let stopWaiting = () => {};
  return new Promise<IncomingMessage>((resolve, reject) => {
    signal.throwIfAborted();
    let response: IncomingMessage | undefined;
    // Node would hand a `signal` on to the socket, which outlives this request in the pool.
    // Not `insecureHTTPParser`: besides sloppy headers, it accepts chunks of the wrong length.
    const options = { method, headers, agent, auth: null, maxHeaderSize: MAX_HEADER_BYTES };
    const sent = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options);
    stopWaiting = every(WAITING_MS, () => sent.reusedSocket || closeIdleConnections(url));
    const onAbort = () => {
      // A request that is still waiting for a tunnel does not report its end.
      reject(signal.reason);
      if (!response?.complete) sent.destroy();
    };
    signal.addEventListener('abort', onAbort);
    sent.on('close', () => signal.removeEventListener('abort', onAbort));
    sent.on('response', (received) => {
      response = received;
      resolve(received);
    });
    sent.on('error', reject).on('proxyConnect', ({ statusCode }: { statusCode: number }) => {
      if (statusCode === 200) return;
      reject(proxyRefusal(statusCode, url));
      sent.on('response', (refusal) => refusal.destroy());
    });
    sent.end(body);
  }).finally(() => stopWaiting());
}

export function silence(stallMs: number): Error {
  return new Error(`no answer for ${stallMs / 1000} s`);
}

export function networkFailure(error: unknown, context: string): HttpError {
  const code = errnoOf(error) ?? '';
  // When every address of a host refuses, the error has a code and no message.
  const cause = `${context}: ${printable(messageOf(error).trim() || code)}`;
  if (!CERTIFICATE_FAULT.test(code)) return new HttpError(cause, !LASTING_FAULT.test(code));
  return new HttpError(`${cause}. NODE_EXTRA_CA_CERTS names further authorities to trust`, false);
}
