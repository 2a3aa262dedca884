// Ranges are a bet, placed beside the first reply. Whenever they keep the reading waiting, that reply is read on, and
// whichever has the next byte gives it. So the first reply gets about as far as it would alone, and if the ranges are
// refused, slow, starved or of another version, the download finishes from it.
import { drain } from '../../entry/body.ts';
import { type UntarError, withCode } from '../../report/errors.ts';
import { openScope, type Scope } from '../../stream/scope.ts';
import { MiB } from '../../stream/sizes.ts';
import type { OpenOptions } from '../source.ts';
import { mayJoin, type RangeServer, type Reply } from './range-server.ts';
import { RangedReader, type ReadAhead } from './reader.ts';

/** Up to this size, more connections would save less time than it takes to open them. */
const SINGLE_STREAM_BYTES = 8 * MiB;
/** The first reply takes one connection's share of the link. Beside fewer than these, it wastes over a quarter. */
const FEWEST_CONNECTIONS = 4;
/** A lead that decides the race. It is more than one connection carries while the others are being opened. */
const DECISIVE_BYTES = 32 * MiB;

export class Bet {
  /** Why the ranges stopped working, if they had begun to. */
  failure: UntarError | undefined;

  readonly #server: RangeServer;
  readonly #reply: Reply;
  readonly #options: OpenOptions;
  readonly #scope: Scope;
  readonly #first: FirstReply;
  #position = 0;
  #isProbing = false;
  #ranges: { reader: RangedReader; ahead: ReadAhead; position: number } | undefined;
  #wake = () => {};

  constructor(server: RangeServer, reply: Reply, signal: AbortSignal, options: OpenOptions) {
    this.#server = server;
    this.#reply = reply;
    this.#options = options;
    this.#scope = openScope(signal);
    this.#first = new FirstReply(reply, () => this.#wake());
  }

  /** Ends early, or fails as the first reply did, if neither that reply nor the ranges can go on. */
  async *chunks(): AsyncGenerator<Buffer> {
    const first = this.#first;
    try {
      while (this.#position !== this.#reply.size) {
        const chunk = this.#fromRanges() ?? this.#fromFirstReply();
        if (chunk) {
          if (this.#position === 0) this.#place(chunk);
          this.#position += chunk.length;
          yield chunk;
        } else if (!first.isOver || this.#ranges || this.#isProbing) {
          await new Promise<void>((resolve) => {
            this.#wake = resolve;
            first.pull();
          });
        } else if (first.error) throw first.error;
        else return;
      }
    } finally {
      this.#scope.close();
      first.close();
    }
  }

  /** Asks for the last byte. A server that ignores ranges, or allows one request, is then spared the others. */
  #place(head: Buffer): void {
    const { size = 0 } = this.#reply;
    const { connections, keepsFirstReply } = this.#server.share(size, this.#options.connections);
    if (size <= SINGLE_STREAM_BYTES || connections === 1 || !mayJoin(this.#reply, this.#options.isVerified, head))
      return;
    const reader = new RangedReader(this.#server, { ...this.#reply, size }, this.#scope.signal, connections);
    const begin = () => {
      const start = this.#position;
      if (size - start <= SINGLE_STREAM_BYTES / 2) return;
      this.#ranges = { reader, ahead: reader.readAhead([{ start, end: size }], () => this.#wake()), position: start };
      if (!keepsFirstReply) this.#first.close();
    };
    this.#isProbing = true;
    drain(reader.read([{ start: size - 1, end: size }]))
      .then(begin)
      .catch(() => {})
      .finally(() => {
        this.#isProbing = false;
        this.#wake();
      });
  }

  #fromRanges(): Buffer | undefined {
    const ranges = this.#ranges;
    try {
      for (let chunk = ranges?.ahead.take(); ranges && chunk; chunk = ranges.ahead.take()) {
        ranges.position += chunk.length;
        if (ranges.position > this.#position) return chunk.subarray(this.#position - ranges.position);
      }
    } catch (error) {
      this.failure = withCode(error, 'source-failed', 'cannot download');
      this.#giveUp();
    }
    return undefined;
  }

  #fromFirstReply(): Buffer | undefined {
    const chunk = this.#first.take();
    if (!chunk) return undefined;
    const { position } = this.#first;
    if (this.#ranges) {
      const lead = position - this.#ranges.position;
      const { isLimited, connections } = this.#ranges.reader.fetcher;
      const isRefused = isLimited && connections < FEWEST_CONNECTIONS;
      if (lead > (isRefused ? -DECISIVE_BYTES : DECISIVE_BYTES)) this.#giveUp();
    }
    return position > this.#position ? chunk.subarray(this.#position - position) : undefined;
  }

  /** Closes every connection but the first. */
  #giveUp(): void {
    this.#ranges = undefined;
    this.#scope.close();
  }
}

/** Reads a reply one chunk at a time, in the background. */
class FirstReply {
  /** After the chunk that was last taken. */
  position = 0;
  isOver = false;
  error: unknown;

  readonly #reply: Reply;
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #onChange: () => void;
  #chunk: Buffer | undefined;
  #isPulling = false;

  constructor(reply: Reply, onChange: () => void) {
    this.#reply = reply;
    this.#chunks = reply.body[Symbol.asyncIterator]();
    this.#onChange = onChange;
  }

  take(): Buffer | undefined {
    const chunk = this.#chunk;
    this.#chunk = undefined;
    this.position += chunk?.length ?? 0;
    return chunk;
  }

  async pull(): Promise<void> {
    if (this.#isPulling || this.isOver) return;
    this.#isPulling = true;
    try {
      this.#chunk = (await this.#chunks.next()).value;
    } catch (error) {
      if (!this.isOver) this.error = error;
    }
    this.isOver ||= !this.#chunk;
    this.#isPulling = false;
    this.#onChange();
  }

  close(): void {
    this.isOver = true;
    this.#reply.close();
  }
}
