// One HTTP exchange, through proxies and redirects. Not fetch: on Node 20 it knows no proxies, and it always undoes
// a Content-Encoding, which would change the digest of a .tar.gz that a server labels as gzip.
import {
  type Agent,
  request as httpRequest,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  STATUS_CODES,
} from 'node:http';
import { request as httpsRequest } from 'node:https';
import { unescape as percentDecode } from 'node:querystring';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { errnoOf, messageOf } from '../report/errors.ts';
import { printable } from '../report/text.ts';
import { watchStall } from '../stream/stall.ts';
import { proxyFor } from './proxy.ts';

export interface Request {
  url: string;
  method: 'GET' | 'HEAD';
  headers: OutgoingHttpHeaders;
  authorization: string | undefined;
  /** How long the server may stay silent. */
  stallMs: number;
  signal: AbortSignal;
}

/** A failed exchange. Its message never holds more of an address than the origin. */
export class HttpFailure extends Error {
  readonly transient: boolean;
  readonly retryAfterMs: number;

  constructor(message: string, transient: boolean, retryAfterMs = 0) {
    super(message);
    this.transient = transient;
    this.retryAfterMs = retryAfterMs;
  }
}

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const TRANSIENT_STATUSES = [408, 425, 429, 500, 502, 503, 504];
const CERTIFICATE_FAULT = /CERT|UNABLE_TO_VERIFY/;

/** Resolves to a 200 or 206 response, with the address that gave it. */
export async function exchange(request: Request): Promise<{ response: IncomingMessage; url: URL }> {
  let url = parseUrl(request.url);
  let authorization = request.authorization?.trim() || basicAuthorization(url);
  const { origin } = url;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(url, request, authorization);
    const { statusCode = 0, headers } = response;
    if (statusCode === 200 || statusCode === 206) return { response, url };
    response.destroy();
    if (!REDIRECTS.includes(statusCode) || !headers.location) {
      throw refusal(response, url.origin === origin ? 'the server' : `${url.origin}, after a redirect,`, authorization);
    }
    const next = redirected(url, headers.location);
    if (next.origin !== url.origin) authorization = basicAuthorization(next);
    url = next;
  }
  throw new HttpFailure(`the server redirected more than ${MAX_REDIRECTS} times`, false);
}

function parseUrl(url: string): URL {
  if (!URL.canParse(url)) throw new HttpFailure('the address is not a valid URL', false);
  return new URL(url);
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64')}`;
}

function redirected(from: URL, location: string): URL {
  // Node reads headers as Latin-1, and some servers put raw UTF-8 here.
  const escaped = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  if (!URL.canParse(escaped, from.href)) throw new HttpFailure('the server redirected to an invalid address', false);
  const to = new URL(escaped, from);
  if (to.protocol === 'https:' || to.protocol === from.protocol) return to;
  throw new HttpFailure(`refused a redirect from ${from.protocol}// to ${to.protocol}//`, false);
}

function refusal({ statusCode = 0, headers }: IncomingMessage, who: string, authorization?: string): HttpFailure {
  let hint = '';
  if (statusCode === 401 || statusCode === 403) {
    if (!authorization) hint = '. No authorization was sent to it';
    else if (!authorization.includes(' ')) hint = '. authorization is a whole header value, such as "Bearer TOKEN"';
  }
  const after = headers['retry-after'] ?? '';
  const retryAfterMs = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now() || 0;
  const status = `${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trim();
  return new HttpFailure(`${who} answered ${status}${hint}`, TRANSIENT_STATUSES.includes(statusCode), retryAfterMs);
}

async function send(url: URL, request: Request, authorization: string | undefined): Promise<IncomingMessage> {
  const { method, signal, stallMs } = request;
  const headers = { 'user-agent': 'safe-untar', accept: '*/*', 'accept-encoding': 'identity', ...request.headers };
  const proxy = proxyFor(url);
  // The request's own signal does not reach a connection to a proxy that has yet to answer.
  const stalled = new AbortController();
  const either = AbortSignal.any([signal, stalled.signal]);
  const agent = proxy ? proxyAgent(url, proxy, either) : false;
  try {
    const answer = new Promise<IncomingMessage>((resolve, reject) => {
      const options = { method, agent, auth: null, signal: either };
      const all = authorization ? { ...headers, authorization } : headers;
      (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, { ...options, headers: all }, resolve)
        .on('error', reject)
        .end();
    });
    return await watchStall(answer, stallMs, () => stalled.abort());
  } catch (error) {
    const cause = stalled.signal.aborted ? silence(stallMs) : error;
    throw networkFailure(cause, `cannot reach ${url.origin}${proxy ? ' through the proxy' : ''}`);
  }
}

function proxyAgent(url: URL, proxy: string, signal: AbortSignal): Agent {
  if (!/^https?:/i.test(proxy) || !URL.canParse(proxy)) {
    throw new HttpFailure('the proxy variable must hold an http:// or https:// address', false);
  }
  return new (url.protocol === 'https:' ? HttpsProxyAgent : HttpProxyAgent)(proxy, { signal });
}

export function silence(stallMs: number): Error {
  return new Error(`no answer for ${stallMs / 1000} s`);
}

export function networkFailure(error: unknown, context: string): HttpFailure {
  const code = errnoOf(error) ?? '';
  // When every address of a host refuses, the error has a code and no message.
  const cause = `${context}: ${printable(messageOf(error).trim() || code)}`;
  if (!CERTIFICATE_FAULT.test(code)) return new HttpFailure(cause, code !== 'EPROTO');
  return new HttpFailure(`${cause}. NODE_EXTRA_CA_CERTS names further authorities to trust`, false);
}
