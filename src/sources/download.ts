import { Address, type AddressOptions } from './address.ts';
import { type Answer, bodyOf, HttpFailure } from './http.ts';
import { isWorthSplitting, prefetch, requestFirst, switchToRanges } from './ranged/opening.ts';
import { RangedReader } from './ranged/reader.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import type { Opened, OpenOptions, Range, RangeOptions, RangeReader } from './source.ts';
import { sizeOf, Transfer } from './transfer.ts';
import { pinOf, UrlOrigin } from './url-origin.ts';
import { type RetryOptions, waitOrGiveUp } from './url-retry.ts';

/** The rate, 10 MB/s, at which a download by ranges must be able to finish before its address expires. */
const MODEST_BYTES_PER_MS = 10_000;

export interface DownloadOptions extends AddressOptions, RetryOptions {}

interface Version {
  /** Changes when the content does. Undefined if the server gives neither an ETag nor a Last-Modified. */
  validator: string | undefined;
  size: number | undefined;
}

export interface Description extends Version {
  /** What names the file: no password, but the query, so it is not for showing. */
  address: string;
}

export type Download = Version & Opened;

/** The ways to read the file behind a URL. */
export class RemoteFile {
  readonly #url: string;
  readonly #address: Address;
  readonly #options: RetryOptions;

  constructor(url: string, options: DownloadOptions) {
    this.#url = url;
    this.#address = new Address(url, options);
    this.#options = options;
  }

  async describe(signal: AbortSignal): Promise<Description> {
    // An address that is signed for GET refuses HEAD.
    const answer = await this.#address
      .follow({ method: 'HEAD', headers: {}, signal })
      .catch(() => this.#address.follow({ method: 'GET', headers: { range: 'bytes=0-0' }, signal }));
    answer.response.destroy();
    const { origin, pathname, search } = new URL(this.#url);
    return { ...versionOf(answer), address: origin + pathname + search };
  }

  async download(signal: AbortSignal, options: OpenOptions): Promise<Download> {
    const stop = new AbortController();
    const transfer = new Transfer(this.#address, this.#options, AbortSignal.any([signal, stop.signal]));
    const { answer, chunks: stream } = await transfer.start();
    const version = versionOf(answer);
    const pin = pinOf(answer.response, version.size);
    // An open stream outlives its address, and further requests would not.
    if (!pin || !isWorthSplitting(pin.size, options) || this.#address.expiresWithin(pin.size / MODEST_BYTES_PER_MS)) {
      return { ...version, chunks: stream };
    }

    transfer.requiredEtag = pin.etag;
    const originUntil = (end: AbortSignal) => new UrlOrigin(this.#address, pin, this.#options, end);
    const { chunks, hasRanges } = switchToRanges({ chunks: stream, stop }, originUntil(signal), signal, options);
    const again = (end: AbortSignal) =>
      new RangedReader(originUntil(end), end, options).read([{ start: 0, end: pin.size }]);
    return {
      ...version,
      chunks,
      reread: hasRanges.then((has) => (has && !this.#address.mayExpire ? again : undefined)),
    };
  }

  async openRanges(signal: AbortSignal, options: RangeOptions): Promise<RangeReader | undefined> {
    const isPastEnd = (error: unknown) => error instanceof HttpFailure && error.status === 416;
    const request = async (range: Range) => {
      for (let failures = 1; ; failures++) {
        try {
          return await this.#address.follow({ method: 'GET', headers: { range: rangeHeader(range) }, signal });
        } catch (error) {
          if (isPastEnd(error)) throw error;
          await waitOrGiveUp(error, failures, this.#options, signal);
        }
      }
    };
    const response = (await requestFirst(options.first, request, isPastEnd))?.response;
    const sent = response?.statusCode === 206 ? parseContentRange(response.headers['content-range']) : undefined;
    const pin = response && pinOf(response, sent?.size);
    if (!sent || !pin) {
      response?.destroy();
      return undefined;
    }
    const prefetched = await prefetch(sent, bodyOf(response, this.#address.stallMs));
    return new RangedReader(new UrlOrigin(this.#address, pin, this.#options, signal), signal, options, prefetched);
  }
}

function versionOf({ response, url }: Answer): Version {
  const tag = response.headers.etag ?? response.headers['last-modified'];
  // A tag tells versions of one file apart, and a redirect such as /latest may come to name another file.
  return { validator: tag && `${url.pathname} ${tag}`, size: sizeOf(response) };
}
