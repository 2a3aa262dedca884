// Faults are retried out of sight, and a stall outlasts a short timeout. Unless they are noted, an attempt that they
// held up looks like one whose archive is too large.
import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import type { S3Address } from '../../src/options/location.ts';
import { count, quote } from '../../src/report/text.ts';
import { isTransient, s3Error } from '../../src/s3/faults.ts';
import type { ByteSource } from '../../src/sources/source.ts';
import { addressOf } from '../events/request.ts';
import type { Invocation } from '../state/invocation.ts';

const MIDDLEWARE = 'untar-trouble';
/** The share of the working time from which one wait is a stall. In a long invocation the socket gives up first. */
const STALL_SHARE = 0.1;

/** The passing faults and stalls of one attempt, up to the wind-down. */
export class Trouble {
  readonly #invocation: Invocation;
  #count = 0;
  #last = '';

  constructor(invocation: Invocation) {
    this.#invocation = invocation;
  }

  get summary(): string | undefined {
    return this.#count > 0 ? `${count(this.#count, 'passing fault')}, the last of them: ${this.#last}` : undefined;
  }

  /** Watches the client's requests, in place of the attempt before. */
  watchRequests(client: S3Client): void {
    client.middlewareStack.add(
      (next, { commandName = '' }) =>
        async (args) => {
          const { Bucket: bucket, Key: key = '' } = args.input as { Bucket: string; Key?: string };
          const about = { action: `s3:${commandName.replace('Head', 'Get')}`, bucket, key } as const;
          const onFault = (fault: unknown) => {
            if (isTransient(fault)) this.#note(s3Error({ ...about, code: 'source-failed' }, fault).message);
          };
          const timer = this.#awaitStall(about);
          try {
            const result = await next(args);
            const { Body } = result.output as { Body?: unknown };
            if (Body instanceof Readable) Body.once('error', onFault);
            return result;
          } catch (fault) {
            onFault(fault);
            throw fault;
          } finally {
            clearTimeout(timer);
          }
        },
      { step: 'initialize', name: MIDDLEWARE, override: true },
    );
  }

  /** The same source. Only waits for its bytes count, so a slow reader is not taken for a stall. */
  watchDownloads(source: ByteSource, address: S3Address): ByteSource {
    const open: ByteSource['open'] = async (signal) => {
      const opened = await source.open(signal);
      return { ...opened, chunks: this.#watched(opened.chunks, address) };
    };
    return { ...source, open };
  }

  async *#watched<T>(chunks: AsyncIterable<T> | Iterable<T>, address: S3Address): AsyncGenerator<T> {
    let timer = this.#awaitStall(address);
    try {
      for await (const chunk of chunks) {
        clearTimeout(timer);
        yield chunk;
        timer = this.#awaitStall(address);
      }
    } finally {
      clearTimeout(timer);
    }
  }

  #awaitStall(address: S3Address): NodeJS.Timeout | undefined {
    const ms = this.#invocation.workingMs * STALL_SHARE;
    if (!Number.isFinite(ms)) return undefined;
    return setTimeout(() => this.#note(`a request for ${quote(addressOf(address))} stalled`), ms).unref();
  }

  #note(fault: string): void {
    if (this.#invocation.windDown.aborted) return;
    this.#count++;
    this.#last = fault;
  }
}
