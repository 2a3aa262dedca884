// A single stream that outlives transient faults, and never joins the pieces of two different files.
import type { IncomingMessage } from 'node:http';
import { crc32 } from 'node:zlib';
import { formatBytes } from '../report/text.ts';
import type { Chunks } from '../stream/chunks.ts';
import type { Address } from './address.ts';
import { HttpError, type HttpReply, networkFailure, responseBody } from './http.ts';
import { failPartWay } from './part-way.ts';
import { FileChanged } from './url-range-server.ts';
import { type UrlRetryOptions, waitOrGiveUp } from './url-retry.ts';

export function sizeOf({ statusCode, headers }: IncomingMessage): number | undefined {
  const size = statusCode === 206 ? /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1] : headers['content-length'];
  return size === undefined ? undefined : Number(size);
}

/** What If-Range may carry: a validator that changes with every byte (RFC 9110, 8.8.2.2 and 13.1.5). */
function strongValidator({ headers }: IncomingMessage): string | undefined {
  const { etag, date = '', 'last-modified': modified = '' } = headers;
  if (etag) return etag.startsWith('W/') ? undefined : etag;
  return Date.parse(date) - Date.parse(modified) >= 1000 ? modified : undefined;
}

export class Transfer {
  /** If set, starting over on a file with another ETag is an error, even if it begins with the same bytes. */
  requiredEtag: string | undefined;

  readonly #address: Address;
  readonly #options: UrlRetryOptions;
  readonly #signal: AbortSignal;
  /** Failures since the last new byte. */
  #failures = 0;
  #delivered = 0;
  #checksum = 0;
  #size: number | undefined;
  #ifRange: string | undefined;

  constructor(address: Address, options: UrlRetryOptions, signal: AbortSignal) {
    this.#address = address;
    this.#options = options;
    this.#signal = signal;
  }

  async start(): Promise<{ answer: HttpReply; chunks: Chunks }> {
    const answer = await this.#connect();
    return { answer, chunks: this.#chunks(answer.response) };
  }

  async *#chunks(first: IncomingMessage): AsyncGenerator<Buffer> {
    for (let response = first; ; { response } = await this.#connect().catch(failPartWay)) {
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

  async #connect(): Promise<HttpReply> {
    for (;;) {
      try {
        const ifRange = this.#delivered > 0 && this.#delivered !== this.#size && this.#ifRange;
        const headers = ifRange ? { range: `bytes=${this.#delivered}-`, 'if-range': ifRange } : {};
        const answer = await this.#address.follow({ method: 'GET', headers, signal: this.#signal });
        this.#accept(answer.response);
        return answer;
      } catch (error) {
        await this.#waitOrGiveUp(error);
      }
    }
  }

  #accept(response: IncomingMessage): void {
    if (response.statusCode === 200) {
      if (this.requiredEtag && response.headers.etag !== this.requiredEtag) {
        response.destroy();
        throw new FileChanged();
      }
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
    throw new HttpError('the server sent another part than was asked for', true);
  }

  async *#body(response: IncomingMessage): AsyncGenerator<Buffer> {
    try {
      yield* responseBody(response, this.#address.stallMs);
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
    if (missing > 0 || checksum !== expected) throw new FileChanged();
  }

  #cut(cause: unknown): HttpError {
    const total = this.#size === undefined ? '' : ` of ${formatBytes(this.#size)}`;
    return networkFailure(cause, `the connection broke after ${formatBytes(this.#delivered)}${total}`);
  }

  #waitOrGiveUp(error: unknown): Promise<void> {
    return waitOrGiveUp(error, ++this.#failures, this.#options, this.#signal);
  }
}
