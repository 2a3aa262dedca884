import { Address, type AddressOptions } from './address.ts';
import { HttpError, type HttpReply, responseBody } from './http.ts';
import { failPartWay } from './part-way.ts';
import { isWorthSplitting, prefetch, requestFirst, switchToRanges } from './ranged/opening.ts';
import { RangedReader } from './ranged/reader.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import type { OpenedSource, OpenOptions, Range, RangeOptions, RangeReader } from './source.ts';
import { sizeOf, Transfer } from './transfer.ts';
import { pinOf, UrlRangeServer } from './url-range-server.ts';
import { type UrlRetryOptions, waitOrGiveUp } from './url-retry.ts';

/** The rate, 10 MB/s, at which a download by ranges must be able to finish before its address expires. */
const MODEST_BYTES_PER_MS = 10_000;

/** From this many connections on, one can be given to a spare stream at little cost in speed. */
const MANY_CONNECTIONS = 9;

export interface DownloadOptions extends AddressOptions, UrlRetryOptions {}

interface FileVersion {
  /** Changes when the content does. Undefined if the server gives neither an ETag nor a Last-Modified. */
  validator: string | undefined;
  size: number | undefined;
}

export interface RemoteFileFacts extends FileVersion {
  /** What names the file: no password, but the query, so it is not for showing. */
  address: string;
}

export type Download = FileVersion & OpenedSource;

/** The file behind a URL: describes it, downloads it, or reads ranges of it. */
export class RemoteFile {
  readonly #url: string;
  readonly #address: Address;
  readonly #options: UrlRetryOptions;

  constructor(url: string, options: DownloadOptions) {
    this.#url = url;
    this.#address = new Address(url, options);
    this.#options = options;
  }

  async describe(signal: AbortSignal): Promise<RemoteFileFacts> {
    // An address that is signed for GET refuses HEAD.
    const answer = await this.#address
      .follow({ method: 'HEAD', headers: {}, signal })
      .catch(() => this.#address.follow({ method: 'GET', headers: { range: 'bytes=0-0' }, signal }));
    answer.response.destroy();
    const { origin, pathname, search } = new URL(this.#url);
    return { ...versionOf(answer), address: origin + pathname + search };
  }

  /** `etag` pins it to the version of an earlier download. */
  async download(signal: AbortSignal, { connections }: OpenOptions, etag?: string): Promise<Download> {
    const stop = new AbortController();
    const transfer = new Transfer(this.#address, this.#options, AbortSignal.any([signal, stop.signal]));
    transfer.requiredEtag = etag;
    const { answer, chunks: stream } = await transfer.start();
    const version = versionOf(answer);
    const pin = pinOf(answer.response, version.size);
    const isSpare = !connections || connections >= MANY_CONNECTIONS || (connections > 1 && this.#address.mayExpire);
    const options = { connections: connections && isSpare ? connections - 1 : connections };
    // An open stream outlives its address, and further requests would not.
    if (!pin || !isWorthSplitting(pin.size, options) || this.#address.expiresWithin(pin.size / MODEST_BYTES_PER_MS)) {
      return { ...version, chunks: stream };
    }

    transfer.requiredEtag = pin.etag;
    const restart = () => this.#again(signal, { connections: 1 }, pin.etag);
    const server = new UrlRangeServer(this.#address, pin, this.#options, signal);
    const { chunks, hasRanges } = switchToRanges({ chunks: stream, stop, isSpare, restart }, server, signal, options);
    const reread = hasRanges.then((has) => {
      // A stream on its own may start over on a mirror with another ETag: it compares the bytes.
      if (!has) transfer.requiredEtag = etag;
      if (!has || this.#address.mayExpire) return undefined;
      return (end: AbortSignal) => this.#again(end, { connections }, pin.etag);
    });
    return { ...version, chunks, reread };
  }

  async *#again(signal: AbortSignal, options: OpenOptions, etag: string): AsyncGenerator<Buffer> {
    yield* (await this.download(signal, options, etag).catch(failPartWay)).chunks;
  }

  async openRanges(signal: AbortSignal, options: RangeOptions): Promise<RangeReader | undefined> {
    const isPastEnd = (error: unknown) => error instanceof HttpError && error.status === 416;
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
    const prefetched = await prefetch(sent, responseBody(response, this.#address.stallMs));
    return new RangedReader(new UrlRangeServer(this.#address, pin, this.#options, signal), signal, options, prefetched);
  }
}

function versionOf({ response, url }: HttpReply): FileVersion {
  const tag = response.headers.etag ?? response.headers['last-modified'];
  // A tag tells versions of one file apart, and a redirect such as /latest may come to name another file.
  return { validator: tag && `${url.pathname} ${tag}`, size: sizeOf(response) };
}
