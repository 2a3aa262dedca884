import { quote } from '../report/text.ts';
import { Address, type AddressOptions } from './address.ts';
import type { HttpReply } from './http.ts';
import { download } from './ranged/download.ts';
import type { Reply } from './ranged/range-server.ts';
import { openRanges } from './ranged/reader.ts';
import type { OpenedSource, OpenOptions, RangeOptions, RangeReader } from './source.ts';
import { replyOf, UrlServer } from './url-server.ts';

interface FileVersion {
  /** Changes when the content does. Undefined if the server gives neither an ETag nor a Last-Modified. */
  validator: string | undefined;
  size: number | undefined;
}

export interface RemoteFileFacts extends FileVersion {
  /** What names the file: no password, but the query, so it is not for showing. */
  address: string;
}

export type Download = FileVersion & OpenedSource & { encodingNote(): string | undefined };

/** The file behind a URL: describes it, downloads it, or reads ranges of it. */
export class RemoteFile {
  readonly #url: string;
  readonly #address: Address;

  constructor(url: string, options: AddressOptions) {
    this.#url = url;
    this.#address = new Address(url, options);
  }

  async describe(signal: AbortSignal): Promise<RemoteFileFacts> {
    // An address that is signed for GET refuses HEAD.
    const answer = await this.#address
      .follow({ method: 'HEAD', headers: {}, signal })
      .catch(() => this.#address.follow({ method: 'GET', headers: { range: 'bytes=0-0' }, signal }));
    answer.response.destroy();
    const { origin, pathname, search } = new URL(this.#url);
    return { ...versionOf(answer, replyOf(answer, Infinity)), address: origin + pathname + search };
  }

  async download(signal: AbortSignal, options: OpenOptions): Promise<Download> {
    const address = this.#address;
    const server = new UrlServer(address, signal);
    const { first, chunks, head } = await download(server, signal, options);
    async function* again(until: AbortSignal) {
      yield* (await download(new UrlServer(address, until, first.tag), until, options)).chunks;
    }
    // A link may be good for one download, so a second request must have been answered.
    const reread = async () => {
      if (!first.tagFollows || address.mayExpire) return undefined;
      const second = await server.request({ range: { start: 0, end: 1 }, signal }).catch(() => undefined);
      second?.close();
      return second?.tag === first.tag ? again : undefined;
    };
    const opening = server.opening as HttpReply;
    return { ...versionOf(opening, first), chunks, reread, encodingNote: () => encodingNote(opening, head()) };
  }

  openRanges(signal: AbortSignal, options: RangeOptions): Promise<RangeReader | undefined> {
    return openRanges(new UrlServer(this.#address, signal), signal, options);
  }
}

/** Why the bytes of a reply, which began with `head`, may not be those that were published. */
function encodingNote({ url, response: { headers } }: HttpReply, head: Buffer | undefined): string | undefined {
  const { 'content-encoding': sent = 'identity', 'x-goog-stored-content-encoding': stored = 'identity' } = headers;
  if (sent !== 'identity') {
    return `The server sent it with Content-Encoding ${quote(sent)}, which is not undone. If the server added that itself, pipe in the published bytes from curl --compressed`;
  }
  // Google Cloud Storage says when it does this, and other servers do not.
  const isDecoded = stored !== 'identity' || (/\.t?gz$/i.test(url.pathname) && head?.toString('hex', 0, 2) !== '1f8b');
  if (!isDecoded) return undefined;
  return 'The server seems to have undone a Content-Encoding of gzip. If so, pipe in the published bytes from curl -H "Accept-Encoding: gzip"';
}

function versionOf({ url }: HttpReply, { tag, size }: Reply): FileVersion {
  // A tag tells versions of one file apart, and a redirect such as /latest may come to name another file.
  return { validator: tag && `${url.pathname} ${tag}`, size };
}
