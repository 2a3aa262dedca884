import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { abortError, ifPossible, UntarError, withCode } from '../report/errors.ts';
import { backOff } from '../stream/backoff.ts';
import { type Address, isExpiry } from './address.ts';
import { AgentPool } from './agents.ts';
import { HttpError, type HttpReply, networkFailure, silence } from './http.ts';
import {
  FileChanged,
  isThrottling,
  type RangeServer,
  type Reply,
  type Request,
  type Version,
} from './ranged/range-server.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import { responseBody } from './response-body.ts';

const ATTEMPTS = 5;
/** After our own ranges have used up a server's allowance, its refusals are waited out for about a minute. */
const ATTEMPTS_AFTER_RANGES = 8;
const MAX_WAIT_MS = 60_000;
/** The rate, 10 MB/s, at which a download by ranges must be able to finish before its address expires. */
const MODEST_BYTES_PER_MS = 10_000;
/** From this many connections on, one can be left to the first reply at little cost in speed. */
const MANY_CONNECTIONS = 9;
/** From this many on, the others are still faster than one stream. */
const SEVERAL_CONNECTIONS = 3;

/** The origins that have throttled a range. */
const exhausted = new Set<string>();

/** The file behind a URL. */
export class UrlServer implements RangeServer {
  readonly requiredTag: string | undefined;
  /** The answer to the first request that got one. */
  opening: HttpReply | undefined;

  readonly #address: Address;
  readonly #agents: AgentPool;

  /** `signal` closes the connections that it keeps. */
  constructor(address: Address, signal: AbortSignal, requiredTag?: string) {
    this.requiredTag = requiredTag;
    this.#address = address;
    this.#agents = new AgentPool(signal);
  }

  async request({ range, version, isRepeat, signal }: Request): Promise<Reply> {
    const headers = range ? { range: rangeHeader(range), ...conditionFor(version, isRepeat) } : {};
    const request = { method: 'GET', headers, signal } as const;
    const answer = await (isRepeat
      ? this.#address.revisit({ ...request, agents: this.#agents }).catch((error) => {
          if (isThrottling(this.statusOf(error))) exhausted.add(this.#address.origin);
          return explainExpiry(error);
        })
      : this.#address.follow(request));
    this.opening ??= answer;
    return replyOf(answer, this.#address.stallMs);
  }

  share({ size = 0, tagFollows }: Version, connections: number | undefined) {
    // An open reply outlives its address, and further requests would not.
    if (this.#address.expiresWithin(size / MODEST_BYTES_PER_MS)) return { connections: 1, keepsFirstReply: true };
    // Stores with an ETag of the content are made for ranges. Ordinary web servers are where they go badly.
    const fewest = tagFollows === 'content' ? MANY_CONNECTIONS : SEVERAL_CONNECTIONS;
    const keepsFirstReply = !connections || connections >= fewest || this.#address.mayExpire;
    return {
      connections: connections && keepsFirstReply ? Math.max(connections - 1, 1) : connections,
      keepsFirstReply,
    };
  }

  statusOf(error: unknown): number | undefined {
    const fault = error instanceof UntarError ? error.cause : error;
    return fault instanceof HttpError ? fault.status : undefined;
  }

  async waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted) throw abortError(signal);
    if (!(error instanceof HttpError)) throw withCode(error, 'source-failed', 'cannot download');
    const { message, transient, retryAfterMs, status } = error;
    if (status === 412 && this.opening) throw this.changed();
    const tooLong = transient && retryAfterMs > MAX_WAIT_MS;
    const isExhausted = isThrottling(status) && exhausted.has(this.#address.origin);
    if (!transient || failures >= (isExhausted ? ATTEMPTS_AFTER_RANGES : ATTEMPTS) || tooLong) {
      const wait = tooLong
        ? ` and asked for a wait of ${Math.ceil(retryAfterMs / 1000)} s, over the limit of ${MAX_WAIT_MS / 1000} s`
        : '';
      const tries = failures > 1 ? ` (tried ${failures} times)` : '';
      // An archive that goes missing part way was there.
      const notFound = (status === 404 || status === 410) && !this.opening && !this.requiredTag;
      const details = { transient, cause: error, notFound };
      throw new UntarError('source-failed', `cannot download: ${message}${wait}${tries}`, details);
    }
    await backOff(failures, { firstMs: this.#address.retryMs, minMs: retryAfterMs }, signal);
  }

  cut(where: string, cause: unknown = new Error('the answer ended early')): HttpError {
    return networkFailure(cause, `the connection broke ${where}`);
  }

  changed(): FileChanged {
    return fileChanged();
  }
}

export function fileChanged(): FileChanged {
  return new FileChanged('source-failed', 'the file changed on the server during the download', { transient: true });
}

function conditionFor(version: Version | undefined, isRepeat = false) {
  if (!version?.tag || !version.tagFollows) return {};
  // Azure may leave an ETag unquoted, and If-Range would take that for a date. A date has spaces.
  return { [isRepeat && !/^"| /.test(version.tag) ? 'if-match' : 'if-range']: version.tag };
}

function explainExpiry(error: unknown): never {
  if (!isExpiry(error)) throw error;
  const cause = `the server stopped serving it part way (status ${error.status}): it is gone, or its address has expired`;
  throw new HttpError(cause, false);
}

export function replyOf({ response }: HttpReply, stallMs: number): Reply {
  const { statusCode, headers } = response;
  const { etag, 'content-length': length, 'content-encoding': encoding = 'identity' } = headers;
  // A range that cannot be read is an empty one, which continues nothing.
  const range =
    statusCode === 206
      ? (parseContentRange(headers['content-range']) ?? { start: 0, end: 0, size: undefined })
      : undefined;
  const size = range || length === undefined ? range?.size : Number(length);
  return {
    tag: etag ?? headers['last-modified'],
    tagFollows: tagFollows(headers, size),
    size,
    range,
    // A server that encodes on the fly need not give the same bytes twice.
    allowsRanges: encoding === 'identity' && headers['accept-ranges'] !== 'none',
    body: responseBody(response, stallMs, () => response.destroy(silence(stallMs))),
    close: () => response.destroy(),
  };
}

/** IIS gives a file's time and a counter, and lighttpd a 32-bit hash of its time and size. */
const OTHER_TIME_TAGS = /^"([\da-f]+:[\da-f]+|\d{8,10})"$/;

/** RFC 9110, 8.8.2.2 and 8.8.3. nginx, Apache and Caddy spell out the size or the time in what they call strong. */
function tagFollows({ etag, date = '', 'last-modified': modified = '' }: IncomingHttpHeaders, size = NaN) {
  if (!etag) return Date.parse(date) - Date.parse(modified) >= 1000 ? 'time' : undefined;
  if (etag.startsWith('W/')) return undefined;
  const seconds = Date.parse(modified) / 1000;
  const isOfTime =
    OTHER_TIME_TAGS.test(etag) || spellingsOf(size, seconds).some((text) => etag.toLowerCase().includes(text));
  return isOfTime ? 'time' : 'content';
}

/** How tags are known to hold a size or a time. A finer time than Last-Modified shows does change with the file. */
function spellingsOf(size: number, seconds: number): string[] {
  const times = seconds > 0 ? [0n, 3n, 6n, 9n].map((digits) => BigInt(Math.floor(seconds)) * 10n ** digits) : [];
  const numbers = size > 0 ? [size, ...times] : times;
  const spelled = numbers.flatMap((number) => [10, 16, 36].map((radix) => number.toString(radix)));
  // Starlette's and FastAPI's. A Node in FIPS mode has no MD5.
  return spelled.concat(ifPossible(() => createHash('md5').update(`${seconds}.0-${size}`).digest('hex')) ?? []);
}
