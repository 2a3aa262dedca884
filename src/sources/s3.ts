import type { Readable } from 'node:stream';
import { GetObjectCommand, type GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { s3Error, statusOf } from '../s3/faults.ts';
import { addressOf, readOf, type S3Object, unquoted } from '../s3/object.ts';
import { type Operation, type RetryOptions, reportStall, s3Send, waitOrGiveUp } from '../s3/request.ts';
import { watchChunks } from '../stream/stall.ts';
import type { ByteSource } from './source.ts';

/** An archive in S3. Every reading gets the bytes that the first one found, or fails. */
export function s3Source(object: S3Object, retryOptions: RetryOptions = {}): ByteSource {
  const { bucket, key } = object;
  const pinned = new PinnedObject(object, retryOptions);
  return {
    label: `s3://${bucket}/${key}`,
    fileName: key.slice(key.lastIndexOf('/') + 1),
    object: { bucket, key },
    rereadable: true,
    async open(signal) {
      const first = await pinned.get(0, signal);
      return { chunks: download(pinned, first, signal), size: first.ContentLength };
    },
  };
}

class PinnedObject {
  object: S3Object;
  readonly #retryOptions: RetryOptions;
  #versionSeen: string | undefined;

  constructor(object: S3Object, retryOptions: RetryOptions) {
    this.object = object;
    this.#retryOptions = retryOptions;
  }

  operation(signal: AbortSignal): Operation {
    return { ...readOf(this.object, signal), ...this.#retryOptions };
  }

  async get(offset: number, signal: AbortSignal): Promise<GetObjectCommandOutput> {
    try {
      return await this.#request(offset, signal);
    } catch (error) {
      // The ETag alone pins the object until it is replaced. Reading by version takes a further permission.
      const isGone = statusOf(error) === 412 || statusOf(error) === 404;
      if (!isGone || this.object.versionId || !this.#versionSeen) throw error;
      this.object = { ...this.object, versionId: this.#versionSeen };
      return this.#request(offset, signal);
    }
  }

  async #request(offset: number, signal: AbortSignal): Promise<GetObjectCommandOutput> {
    const input = { ...addressOf(this.object), Range: offset > 0 ? `bytes=${offset}-` : undefined };
    const response = await s3Send(this.operation(signal), new GetObjectCommand(input));
    const body = response.Body as Readable;
    // A fault before the first read must not end the process. Reading reports it.
    body.on('error', () => {});

    const etag = response.ETag && unquoted(response.ETag);
    const isSame = !this.object.etag || !etag || etag === unquoted(this.object.etag);
    if (!isSame || (offset > 0 && !response.ContentRange?.startsWith(`bytes ${offset}-`))) {
      body.destroy();
      const problem = isSame ? 'the store ignored the range asked for' : 'the object was replaced while it was in use';
      throw s3Error(this.operation(signal), new Error(problem));
    }
    this.object = { ...this.object, etag };
    this.#versionSeen = response.VersionId;
    return response;
  }
}

async function* download(pinned: PinnedObject, first: GetObjectCommandOutput, signal: AbortSignal) {
  let offset = 0;
  let failures = 0;
  for (let response = first; ; response = await pinned.get(offset, signal)) {
    const operation = pinned.operation(signal);
    const body = response.Body as AsyncIterable<Buffer>;
    try {
      for await (const chunk of watchChunks(body, operation.stallMs ?? Infinity, () => reportStall(operation))) {
        offset += chunk.length;
        failures = 0;
        yield chunk;
      }
      if (offset >= (first.ContentLength ?? 0)) return;
      throw Object.assign(new Error('the download ended early'), { code: 'ECONNRESET' });
    } catch (error) {
      if (offset === first.ContentLength) return;
      await waitOrGiveUp(operation, error, ++failures);
    }
  }
}
