import type { Readable } from 'node:stream';
import { GetObjectCommand, type GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { s3Client } from '../s3/client.ts';
import { faultOf, s3Error, statusOf } from '../s3/faults.ts';
import { addressOf, readOf, type S3Object, unquoted } from '../s3/object.ts';
import { type Operation, type RetryOptions, reportStall, waitOrGiveUp } from '../s3/request.ts';
import type { Chunks } from '../stream/chunks.ts';
import { watchChunks, watchStall } from '../stream/stall.ts';
import { failPartWay } from './part-way.ts';
import type { RangeServer } from './ranged/range-server.ts';
import { parseContentRange, rangeHeader } from './ranges.ts';
import type { Range } from './source.ts';

const REPLACED = 'the object was replaced while it was in use';
const RANGE_IGNORED = 'the store ignored the range asked for';

export type GetObjectReply = Omit<GetObjectCommandOutput, 'Body'> & { Body: Readable };
/** A range, the rest from an offset, or the whole object. */
type ObjectRange = Range | { start: number } | undefined;

/** An S3 object, pinned to the version in the first reply. */
export class PinnedObject {
  #object: S3Object;
  readonly #retryOptions: RetryOptions;
  #versionSeen: string | undefined;
  #hasAnswered = false;

  constructor(object: S3Object, retryOptions: RetryOptions) {
    this.#object = object;
    this.#retryOptions = retryOptions;
  }

  async getRetrying(part: ObjectRange, signal: AbortSignal): Promise<GetObjectReply> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.#get(part, signal);
      } catch (error) {
        await this.waitOrGiveUp(error, failures, signal);
      }
    }
  }

  bodyOf(reply: GetObjectReply, signal: AbortSignal): Chunks {
    const operation = this.#operation(signal);
    return watchChunks<Buffer>(reply.Body, operation.stallMs ?? Infinity, () => reportStall(operation));
  }

  waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void> {
    const waiting = waitOrGiveUp(this.#operation(signal), error, failures);
    return this.#hasAnswered ? waiting.catch(failPartWay) : waiting;
  }

  asRangeServer(size: number): RangeServer {
    return {
      size,
      fetch: (range, signal) => this.#fetch(range, size, signal),
      waitOrGiveUp: (error, failures, signal) => this.waitOrGiveUp(error, failures, signal),
      isThrottling: (error) => statusOf(error) === 429 || statusOf(error) === 503,
      isChange: (error) => statusOf(error) === 412 || faultOf(error).message === REPLACED,
    };
  }

  async *#fetch(range: Range, size: number, signal: AbortSignal): AsyncGenerator<Buffer> {
    const reply = await this.#get(range, signal);
    const sent = parseContentRange(reply.ContentRange);
    if (sent?.start !== range.start) this.#refuse(reply, RANGE_IGNORED, signal);
    if (!reply.ETag) this.#refuse(reply, 'the store sent a range without its ETag', signal);
    if (sent.size !== size) this.#refuse(reply, REPLACED, signal);
    let isEmpty = true;
    for await (const chunk of this.bodyOf(reply, signal)) {
      isEmpty = false;
      yield chunk;
    }
    if (isEmpty) throw endedEarly();
  }

  async #get(part: ObjectRange, signal: AbortSignal): Promise<GetObjectReply> {
    const wasByVersion = Boolean(this.#object.versionId);
    try {
      return await this.#request(part, signal);
    } catch (error) {
      // The ETag alone pins the object until it is replaced. Reading by version takes a further permission.
      const isGone = statusOf(error) === 412 || statusOf(error) === 404;
      if (!isGone || wasByVersion || !this.#versionSeen) throw error;
      this.#object = { ...this.#object, versionId: this.#versionSeen };
      return this.#request(part, signal);
    }
  }

  /** Not through `s3Send`, whose retries would hide a SlowDown from the limit on connections. */
  async #request(part: ObjectRange, signal: AbortSignal): Promise<GetObjectReply> {
    signal.throwIfAborted();
    const operation = this.#operation(signal);
    const header = part && ('end' in part ? rangeHeader(part) : `bytes=${part.start}-`);
    const command = new GetObjectCommand({ ...addressOf(this.#object), Range: header });
    const sending = s3Client().send(command, { abortSignal: signal });
    const reply = (await watchStall(sending, operation.stallMs ?? Infinity, () =>
      reportStall(operation),
    )) as GetObjectReply;
    // A fault before the first read must not end the process. Reading reports it.
    reply.Body.on('error', () => {});

    const etag = reply.ETag && unquoted(reply.ETag);
    if (this.#object.etag && etag && etag !== unquoted(this.#object.etag)) this.#refuse(reply, REPLACED, signal);
    const isResuming = part && !('end' in part);
    if (isResuming && !reply.ContentRange?.startsWith(`bytes ${part.start}-`))
      this.#refuse(reply, RANGE_IGNORED, signal);
    this.#object = { ...this.#object, etag: etag || this.#object.etag };
    this.#versionSeen = reply.VersionId;
    this.#hasAnswered = true;
    return reply;
  }

  #refuse(reply: GetObjectReply, problem: string, signal: AbortSignal): never {
    reply.Body.destroy();
    throw s3Error(this.#operation(signal), new Error(problem));
  }

  #operation(signal: AbortSignal): Operation {
    return { ...readOf(this.#object, signal), ...this.#retryOptions };
  }
}

export function endedEarly(): Error {
  return Object.assign(new Error('the download ended early'), { code: 'ECONNRESET' });
}
