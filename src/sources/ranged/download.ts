// A whole archive from a `RangeServer`: it outlives transient faults, and never joins the bytes of two versions.
import { crc32 } from 'node:zlib';
import { UntarError } from '../../report/errors.ts';
import { formatBytes } from '../../report/text.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { OpenOptions } from '../source.ts';
import { Bet } from './bet.ts';
import {
  continues,
  HEAD_BYTES,
  isChange,
  mayJoin,
  type RangeServer,
  type Reply,
  requestOnce,
  requestRetrying,
} from './range-server.ts';

const RANGE_REFUSED = [400, 416, 501];

export async function download(server: RangeServer, signal: AbortSignal, options: OpenOptions) {
  const first = await requestRetrying(server, { signal });
  if (first.range && (first.range.start > 0 || first.range.end !== first.size)) {
    first.close();
    throw new UntarError('source-failed', 'cannot download: the server sent a range when asked for the whole file');
  }
  const reading = new Download(server, first, signal, options);
  return { first, chunks: reading.chunks(), head: () => reading.head };
}

class Download {
  /** The first bytes, once they have been read. */
  head: Buffer | undefined;

  readonly #server: RangeServer;
  readonly #signal: AbortSignal;
  readonly #options: OpenOptions;
  /** The latest reply that began at the first byte, and has proved to hold the bytes given out. */
  #whole: Reply;
  /** How many bytes have been given out, and their CRC-32. */
  #position = 0;
  #checksum = 0;

  constructor(server: RangeServer, first: Reply, signal: AbortSignal, options: OpenOptions) {
    this.#server = server;
    this.#whole = first;
    this.#signal = signal;
    this.#options = options;
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const bet = new Bet(this.#server, this.#whole, this.#signal, this.#options, () => this.#checksum);
    let failures = 0;
    for (let body: Chunks | undefined = bet.chunks(); ; body = undefined) {
      let error: unknown;
      try {
        // A server that has refused ranges for good would refuse a resumption too.
        body ??= await this.#reconnect(bet.failure?.transient ?? true);
        for await (const chunk of body) {
          this.head ??= Buffer.from(chunk.subarray(0, HEAD_BYTES));
          failures = 0;
          this.#position += chunk.length;
          this.#checksum = crc32(chunk, this.#checksum);
          yield chunk;
        }
        if (this.#position >= (this.#whole.size ?? 0)) return;
        error = this.#cut();
      } catch (thrown) {
        const isCut = body && !(thrown instanceof UntarError);
        if (isCut && this.#position === this.#whole.size) return;
        error = isCut ? this.#cut(thrown) : thrown;
      }
      await this.#server.waitOrGiveUp(error, ++failures, this.#signal).catch((final) => {
        if (!(bet.failure || bet.wasThrottled) || this.#signal.aborted) throw final;
        throw withHint(isChange(this.#server, final) ? final : (bet.failure ?? final));
      });
    }
  }

  /** The bytes from the position on: by a range if that is safe and the server agrees, or else by starting over. */
  async #reconnect(hasRanges: boolean): Promise<Chunks> {
    const mayResume = hasRanges && this.#position > 0 && mayJoin(this.#whole, this.#options, this.head);
    const resumption = mayResume && { range: { start: this.#position }, version: this.#whole };
    const reply = await requestOnce(this.#server, { ...resumption, signal: this.#signal }).catch((error) => {
      if (!mayResume || !RANGE_REFUSED.includes(this.#server.statusOf(error) ?? 0)) throw error;
    });
    if (!reply) return this.#reconnect(false);
    if (!reply.range) return this.#afterRepeated(reply);
    if (mayResume && continues(reply, this.#whole, this.#position)) {
      this.#whole = { ...this.#whole, size: reply.size };
      return reply.body;
    }
    reply.close();
    if (mayResume) return this.#reconnect(false);
    throw this.#cut(new Error('the server sent another range than was asked for'));
  }

  /** Of a reply that starts over, the part that is new, provided that the rest is what came before. */
  async *#afterRepeated(reply: Reply): AsyncGenerator<Buffer> {
    const expected = this.#checksum;
    let missing = this.#position;
    let checksum = 0;
    for await (const chunk of reply.body) {
      const repeated = chunk.subarray(0, missing);
      missing -= repeated.length;
      if (repeated.length > 0) checksum = crc32(repeated, checksum);
      if (missing > 0) continue;
      if (checksum !== expected) break;
      this.#whole = reply;
      if (chunk.length > repeated.length) yield chunk.subarray(repeated.length);
    }
    if (missing > 0 && reply.size === undefined) throw new Error('the answer ended early');
    if (missing > 0 || checksum !== expected) throw this.#server.changed();
  }

  #cut(cause?: unknown): unknown {
    const total = this.#whole.size === undefined ? '' : ` of ${formatBytes(this.#whole.size)}`;
    return this.#server.cut(`after ${formatBytes(this.#position)}${total}`, cause);
  }
}

function withHint({ code, message, cause, transient }: UntarError): UntarError {
  return new UntarError(code, `${message}. With connections set to 1, it is read in one request`, { cause, transient });
}
