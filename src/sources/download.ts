// A download that outlives transient faults, and never joins the pieces of two different files.
import type { IncomingMessage } from 'node:http';
import { crc32 } from 'node:zlib';
import { abortError, UntarError, withCode } from '../report/errors.ts';
import { formatBytes } from '../report/text.ts';
import { backOff } from '../stream/backoff.ts';
import type { Chunks } from '../stream/chunks.ts';
import { watchChunks } from '../stream/stall.ts';
import { exchange, HttpFailure, networkFailure, type Request, silence } from './http.ts';

export interface DownloadOptions {
  /** The value of the Authorization header, for the address's own origin only. */
  authorization?: string | undefined;
  /** How long the server may stay silent before the connection counts as cut. */
  stallMs?: number;
  /** The wait before the first retry. Each further one doubles it. */
  retryMs?: number;
}

interface Version {
  /** Changes when the content does. Undefined if the server gives neither an ETag nor a Last-Modified. */
  validator: string | undefined;
  size: number | undefined;
}

export interface Description extends Version {
  /** What names the file: no password, but the query, so it is not for showing. */
  address: string;
}

export interface Download extends Version {
  chunks: Chunks;
}

const ATTEMPTS = 5;
const MAX_WAIT_MS = 60_000;

export async function describe(url: string, options: DownloadOptions, signal: AbortSignal): Promise<Description> {
  const request = requestOf(url, options, signal);
  // An address that is signed for GET refuses HEAD.
  const answer = await exchange({ ...request, method: 'HEAD' }).catch(() =>
    exchange({ ...request, headers: { range: 'bytes=0-0' } }),
  );
  answer.response.destroy();
  const { origin, pathname, search } = new URL(url);
  return { ...versionOf(answer.response, answer.url), address: origin + pathname + search };
}

export function download(url: string, options: DownloadOptions, signal: AbortSignal): Promise<Download> {
  return new Transfer(requestOf(url, options, signal), options.retryMs ?? 400).start();
}

function requestOf(url: string, { authorization, stallMs = 30_000 }: DownloadOptions, signal: AbortSignal): Request {
  return { url, method: 'GET', headers: {}, authorization, stallMs, signal };
}

function versionOf(response: IncomingMessage, url: URL): Version {
  const tag = response.headers.etag ?? response.headers['last-modified'];
  // A tag tells versions of one file apart, and a redirect such as /latest may come to name another file.
  return { validator: tag && `${url.pathname} ${tag}`, size: sizeOf(response) };
}

function sizeOf({ statusCode, headers }: IncomingMessage): number | undefined {
  const size = statusCode === 206 ? /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1] : headers['content-length'];
  return size === undefined ? undefined : Number(size);
}

/** What If-Range may carry: a validator that changes with every byte (RFC 9110, 8.8.2.2 and 13.1.5). */
function strongValidator({ headers }: IncomingMessage): string | undefined {
  const { etag, date = '', 'last-modified': modified = '' } = headers;
  if (etag) return etag.startsWith('W/') ? undefined : etag;
  return Date.parse(date) - Date.parse(modified) >= 1000 ? modified : undefined;
}

class Transfer {
  readonly #request: Request;
  readonly #retryMs: number;
  /** Failures since the last new byte. */
  #failures = 0;
  #delivered = 0;
  #checksum = 0;
  #size: number | undefined;
  #ifRange: string | undefined;

  constructor(request: Request, retryMs: number) {
    this.#request = request;
    this.#retryMs = retryMs;
  }

  async start(): Promise<Download> {
    const { response, url } = await this.#connect();
    return { ...versionOf(response, url), chunks: this.#chunks(response) };
  }

  async *#chunks(first: IncomingMessage): AsyncGenerator<Buffer> {
    for (let response = first; ; { response } = await this.#connect()) {
      try {
        const body = this.#body(response);
        for await (const chunk of response.statusCode === 206 ? body : this.#afterDelivered(body)) {
          this.#failures = 0;
          this.#delivered += chunk.length;
          this.#checksum = crc32(chunk, this.#checksum);
          yield chunk;
        }
        if (this.#delivered >= (this.#size ?? 0)) return;
        throw this.#cut(new Error('the answer ended early'));
      } catch (error) {
        await this.#waitOrGiveUp(error);
      }
    }
  }

  async #connect(): ReturnType<typeof exchange> {
    for (;;) {
      try {
        const ifRange = this.#delivered > 0 && this.#delivered !== this.#size && this.#ifRange;
        const headers = ifRange ? { range: `bytes=${this.#delivered}-`, 'if-range': ifRange } : {};
        const answer = await exchange({ ...this.#request, headers });
        this.#accept(answer.response);
        return answer;
      } catch (error) {
        await this.#waitOrGiveUp(error);
      }
    }
  }

  #accept(response: IncomingMessage): void {
    if (response.statusCode === 200) {
      this.#size = sizeOf(response);
      this.#ifRange = strongValidator(response);
      return;
    }
    // Some servers honour Range and ignore If-Range.
    const { etag, 'last-modified': modified, 'content-range': range } = response.headers;
    const sameFile = (etag ?? modified) === this.#ifRange && sizeOf(response) === (this.#size ?? sizeOf(response));
    if (sameFile && range?.startsWith(`bytes ${this.#delivered}-`)) {
      this.#size = sizeOf(response);
      return;
    }
    response.destroy();
    this.#ifRange = undefined;
    throw new HttpFailure('the server sent another part than was asked for', true);
  }

  async *#body(response: IncomingMessage): AsyncGenerator<Buffer> {
    const { stallMs } = this.#request;
    try {
      yield* watchChunks<Buffer>(response, stallMs, () => response.destroy(silence(stallMs)));
    } catch (error) {
      throw this.#cut(error);
    }
  }

  /** Of an answer that starts over, the part that is new, provided that the rest is what came before. */
  async *#afterDelivered(body: Chunks): AsyncGenerator<Buffer> {
    const expected = this.#checksum;
    let missing = this.#delivered;
    let checksum = 0;
    for await (const chunk of body) {
      const repeated = chunk.subarray(0, missing);
      missing -= repeated.length;
      if (repeated.length > 0) checksum = crc32(repeated, checksum);
      if (missing > 0) continue;
      if (checksum !== expected) break;
      if (chunk.length > repeated.length) yield chunk.subarray(repeated.length);
    }
    if (missing > 0 && this.#size === undefined) throw this.#cut(new Error('the answer ended early'));
    if (missing > 0 || checksum !== expected) {
      throw new UntarError('source-failed', 'the file changed on the server during the download', { transient: true });
    }
  }

  #cut(cause: unknown): HttpFailure {
    const total = this.#size === undefined ? '' : ` of ${formatBytes(this.#size)}`;
    return networkFailure(cause, `the connection broke after ${formatBytes(this.#delivered)}${total}`);
  }

  async #waitOrGiveUp(error: unknown): Promise<void> {
    const { signal } = this.#request;
    if (signal.aborted) throw abortError(signal);
    if (!(error instanceof HttpFailure)) throw withCode(error, 'source-failed', 'cannot download');
    const { message, transient, retryAfterMs } = error;
    this.#failures++;
    const tooLong = transient && retryAfterMs > MAX_WAIT_MS;
    if (!transient || this.#failures === ATTEMPTS || tooLong) {
      const wait = tooLong
        ? ` and asked for a wait of ${Math.ceil(retryAfterMs / 1000)} s, over the limit of ${MAX_WAIT_MS / 1000} s`
        : '';
      const tries = this.#failures > 1 ? ` (tried ${this.#failures} times)` : '';
      throw new UntarError('source-failed', `cannot download: ${message}${wait}${tries}`, { transient });
    }
    await backOff(this.#failures, { firstMs: this.#retryMs, minMs: retryAfterMs }, signal);
  }
}
