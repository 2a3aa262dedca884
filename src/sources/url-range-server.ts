import type { IncomingMessage } from 'node:http';
import { UntarError } from '../report/errors.ts';
import { formatBytes } from '../report/text.ts';
import { type Address, isExpiry } from './address.ts';
import { AgentPool } from './agents.ts';
import { HttpError, networkFailure, responseBody } from './http.ts';
import type { RangeServer } from './ranged/range-server.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import type { Range } from './source.ts';
import { type UrlRetryOptions, waitOrGiveUp } from './url-retry.ts';

/** The version of the file that every range must come from. */
export interface Pin {
  etag: string;
  size: number;
}

/** Undefined unless ranges of this reply's file can be told from those of any other version. */
export function pinOf({ headers }: IncomingMessage, size: number | undefined): Pin | undefined {
  const { etag, 'content-encoding': encoding = 'identity', 'accept-ranges': units } = headers;
  // A server that encodes on the fly need not give the same bytes twice.
  if (!etag || etag.startsWith('W/') || encoding !== 'identity' || units === 'none') return undefined;
  return size === undefined ? undefined : { etag, size };
}

export class FileChanged extends UntarError {
  constructor() {
    super('source-failed', 'the file changed on the server during the download', { transient: true });
  }
}

/** One version of the file behind a URL. Its connections are closed when `signal` fires. */
export class UrlRangeServer implements RangeServer {
  readonly size: number;
  readonly #etag: string;
  readonly #address: Address;
  readonly #options: UrlRetryOptions;
  readonly #agents: AgentPool;
  #hasServedRange = false;

  constructor(address: Address, { etag, size }: Pin, options: UrlRetryOptions, signal: AbortSignal) {
    this.size = size;
    this.#etag = etag;
    this.#address = address;
    this.#options = options;
    this.#agents = new AgentPool(signal);
  }

  async *fetch(range: Range, signal: AbortSignal): AsyncGenerator<Buffer> {
    const response = await this.#request(range, signal);
    let missing = this.#check(response, range);
    try {
      for await (const chunk of responseBody(response, this.#address.stallMs)) {
        if (chunk.length > missing) throw new Error('the answer is longer than it says');
        missing -= chunk.length;
        yield chunk;
      }
      if (missing > 0) throw new Error('the answer ended early');
    } catch (error) {
      throw networkFailure(error, `the connection broke in the range from ${formatBytes(range.start)}`);
    }
  }

  waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void> {
    return waitOrGiveUp(error, failures, this.#options, signal);
  }

  isThrottling(error: unknown): boolean {
    return error instanceof HttpError && (error.status === 429 || error.status === 503);
  }

  isChange(error: unknown): boolean {
    return error instanceof FileChanged;
  }

  async #request(range: Range, signal: AbortSignal): Promise<IncomingMessage> {
    // Azure may leave an ETag unquoted, and If-Range would take that for a date.
    const condition = this.#etag.startsWith('"') ? 'if-range' : 'if-match';
    const headers = { range: rangeHeader(range), [condition]: this.#etag };
    try {
      return (await this.#address.revisit({ method: 'GET', headers, signal, agents: this.#agents })).response;
    } catch (error) {
      // 416 says that the file has become shorter, unless the server has no ranges at all.
      const status = error instanceof HttpError ? error.status : undefined;
      if (status === 412 || (status === 416 && this.#hasServedRange)) throw new FileChanged();
      if (!isExpiry(error)) throw error;
      const cause = `the server stopped serving it part way (status ${status}): it is gone, or its address has expired`;
      throw new HttpError(cause, false);
    }
  }

  /** The length of the reply's range. Servers may ignore a condition, so nothing is taken on trust. */
  #check(response: IncomingMessage, { start }: Range): number {
    const { statusCode, headers } = response;
    const sent = statusCode === 206 ? parseContentRange(headers['content-range']) : undefined;
    const pin = pinOf(response, sent?.size);
    if (pin?.etag === this.#etag && pin.size === this.size && sent?.start === start && sent.end > start) {
      this.#hasServedRange = true;
      return sent.end - start;
    }
    response.destroy();
    const etag = headers.etag?.replace(/^W\//, '') ?? this.#etag;
    if (etag !== this.#etag || (pin && pin.size !== this.size)) throw new FileChanged();
    const problem = sent?.start === start ? 'a part that may be of another version' : 'another part than was asked for';
    throw new HttpError(`the server sent ${problem}`, this.#hasServedRange);
  }
}
