import type { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { UntarError } from '../report/errors.ts';
import { s3Client } from '../s3/client.ts';
import { s3Error, statusOf } from '../s3/faults.ts';
import { addressOf, readOf, type S3Object, unquoted } from '../s3/object.ts';
import { type Operation, type RetryOptions, reportStall, waitOrGiveUp } from '../s3/request.ts';
import { watchStall } from '../stream/stall.ts';
import { download } from './ranged/download.ts';
import { FileChanged, type RangeServer, type Reply, type Request, type Version } from './ranged/range-server.ts';
import { openRanges } from './ranged/reader.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import { responseBody } from './response-body.ts';
import type { ByteSource } from './source.ts';

/** An archive in S3. Every reading gets the bytes that the first one found, or fails. */
export function s3Source(object: S3Object, retryOptions: RetryOptions = {}): ByteSource {
  const { bucket, key } = object;
  const server = new S3Server(object, retryOptions);
  return {
    label: `s3://${bucket}/${key}`,
    fileName: key.slice(key.lastIndexOf('/') + 1),
    object: { bucket, key },
    rereadable: true,
    async open(signal, options = {}) {
      const { first, chunks } = await download(server, signal, options);
      return { chunks, size: first.size };
    },
    openRanges: (signal, options = {}) => openRanges(server, signal, options),
  };
}

class S3Server implements RangeServer {
  requiredTag: string | undefined;
  readonly statusOf = statusOf;

  #object: S3Object;
  readonly #retryOptions: RetryOptions;
  #versionSeen: string | undefined;
  #hasAnswered = false;

  constructor(object: S3Object, retryOptions: RetryOptions) {
    this.requiredTag = object.etag ? unquoted(object.etag) : undefined;
    this.#object = object;
    this.#retryOptions = retryOptions;
  }

  async request(request: Request): Promise<Reply> {
    const wasByVersion = Boolean(this.#object.versionId);
    try {
      return await this.#get(request);
    } catch (error) {
      // The ETag alone pins the object until it is replaced. Reading by version takes a further permission.
      const isGone = statusOf(error) === 412 || statusOf(error) === 404;
      if (!isGone || wasByVersion || !this.#versionSeen) throw error;
      this.#object = { ...this.#object, versionId: this.#versionSeen };
      return this.#get(request);
    }
  }

  /** A new request can always go on with the same version, so the first reply is not worth its traffic. */
  share(_version: Version, connections: number | undefined) {
    return { connections, keepsFirstReply: false };
  }

  waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void> {
    return waitOrGiveUp(this.#operation(signal), error, failures).catch((final: UntarError) => {
      // An archive that goes missing part way was there.
      throw final.notFound && this.#hasAnswered
        ? new UntarError(final.code, final.message, { cause: final.cause })
        : final;
    });
  }

  cut(_where: string, cause?: unknown): unknown {
    return cause ?? Object.assign(new Error('the download ended early'), { code: 'ECONNRESET' });
  }

  changed(): FileChanged {
    const { code, message } = s3Error(this.#operation(), new Error('the object was replaced while it was in use'));
    return new FileChanged(code, message);
  }

  /** Not through `s3Send`, whose retries would hide a SlowDown from the limit on connections. */
  async #get({ range, signal }: Request): Promise<Reply> {
    signal.throwIfAborted();
    const operation = this.#operation(signal);
    const [stallMs, onStall] = [operation.stallMs ?? Infinity, () => reportStall(operation)];
    const address = addressOf({ ...this.#object, etag: this.requiredTag });
    const command = new GetObjectCommand({ ...address, Range: range && rangeHeader(range) });
    const output = await watchStall(s3Client().send(command, { abortSignal: signal }), stallMs, onStall);
    // A fault before the first read must not end the process. Reading reports it.
    const body = (output.Body as Readable).on('error', () => {});
    const sent = parseContentRange(output.ContentRange);
    if (range && range.end === undefined && !sent) {
      body.destroy();
      throw s3Error(operation, new Error('the store ignored the range asked for'));
    }
    const tag = output.ETag ? unquoted(output.ETag) : undefined;
    this.requiredTag ??= tag;
    if (tag === this.requiredTag) this.#versionSeen = output.VersionId;
    this.#hasAnswered = true;
    return {
      tag,
      tagFollows: tag && !tag.startsWith('W/') ? 'content' : undefined,
      size: sent ? sent.size : output.ContentLength,
      range: sent,
      allowsRanges: true,
      body: responseBody(body, stallMs, onStall),
      close: () => body.destroy(),
    };
  }

  #operation(signal?: AbortSignal): Operation {
    return { ...readOf(this.#object, signal), ...this.#retryOptions };
  }
}
