// Ranges are a bet, placed beside the first reply. Whenever they keep the reading waiting, that reply is read on, and
// whichever has the next byte gives it. So the first reply gets about as far as it would alone, and if the ranges are
// refused, slow, starved or of another version, the download finishes from it.
import { crc32 } from 'node:zlib';
import { drain } from '../../entry/body.ts';
import { type UntarError, withCode } from '../../report/errors.ts';
import { openScope, type Scope } from '../../stream/scope.ts';
import { MiB } from '../../stream/sizes.ts';
import type { OpenOptions } from '../source.ts';
import { HEAD_BYTES, mayJoin, type RangeServer, type Reply } from './range-server.ts';
import { RangedReader, type ReadAhead } from './reader.ts';

/** Up to this size, more connections would save less time than it takes to open them. */
const SINGLE_STREAM_BYTES = 8 * MiB;
/** The first reply takes one connection's share of the link. Beside fewer than these, it wastes over a quarter. */
const FEWEST_CONNECTIONS = 4;
/** A lead that decides the race. It is more than one connection carries while the others are being opened. */
const DECISIVE_BYTES = 32 * MiB;
/** The ranges begin this far back, to show that the server sends the bytes that it says, of the same file. */
const OVERLAP_BYTES = 64;

export class Bet {
  /** Why the ranges stopped working, if they had begun to. */
  failure: UntarError | undefined;
  /** Whether they were given up because the server refused too many of them. */
  wasThrottled = false;

  readonly #server: RangeServer;
  readonly #reply: Reply;
  readonly #options: OpenOptions;
  readonly #scope: Scope;
  readonly #first: FirstReply;
  readonly #checksum: () => number;
  #position = 0;
  #head: Buffer | undefined;
  /** The last bytes before the ranges began, which they have yet to repeat. */
  #overlap = Buffer.alloc(0);
  /** The CRC-32 of what the first reply has sent, while it is behind the ranges. */
  #firstChecksum: number | undefined;
  #isProbing = false;
  #ranges: { reader: RangedReader; ahead: ReadAhead; position: number } | undefined;
  #wake = () => {};

  /** `checksum` gives the CRC-32 of the bytes given out so far. */
  constructor(server: RangeServer, reply: Reply, signal: AbortSignal, options: OpenOptions, checksum: () => number) {
    this.#checksum = checksum;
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
          if (this.#isProbing && !this.#ranges) this.#overlap = Buffer.from(chunk.subarray(-OVERLAP_BYTES));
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
    const { connections, keepsFirstReply } = this.#server.share(this.#reply, this.#options.connections);
    this.#head = Buffer.from(head.subarray(0, HEAD_BYTES));
    if (size <= SINGLE_STREAM_BYTES || connections === 1 || !this.#mayJoin) return;
    const reader = new RangedReader(this.#server, { ...this.#reply, size }, this.#scope.signal, connections);
    const begin = () => {
      const start = this.#position - this.#overlap.length;
      if (size - start <= SINGLE_STREAM_BYTES / 2 || !this.#mayJoin) return;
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

  get #mayJoin(): boolean {
    return mayJoin(this.#reply, this.#options, this.#head);
  }

  #fromRanges(): Buffer | undefined {
    // Without a first reply to race them, throttled ranges give way to a new stream.
    this.wasThrottled ||= this.#first.isOver && this.#ranges?.ahead.isThrottled === true;
    if (this.#ranges && (this.wasThrottled || !this.#mayJoin)) this.#giveUp();
    const ranges = this.#ranges;
    try {
      for (let chunk = ranges?.ahead.take(); ranges && chunk; chunk = ranges.ahead.take()) {
        const repeated = chunk.subarray(0, this.#overlap.length);
        if (!repeated.equals(this.#overlap.subarray(0, repeated.length))) throw this.#server.changed();
        this.#overlap = this.#overlap.subarray(repeated.length);
        ranges.position += chunk.length;
        if (ranges.position <= this.#position) continue;
        this.#firstChecksum ??= this.#checksum();
        return chunk.subarray(this.#position - ranges.position);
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
    this.#compare(chunk.subarray(0, this.#position - (position - chunk.length)), position >= this.#position);
    if (this.#ranges) {
      const lead = position - this.#ranges.position;
      const { isLimited, connections } = this.#ranges.reader.fetcher;
      const isRefused = isLimited && connections < FEWEST_CONNECTIONS;
      if (lead > (isRefused ? -DECISIVE_BYTES : DECISIVE_BYTES)) this.#giveUp();
    }
    return position > this.#position ? chunk.subarray(this.#position - position) : undefined;
  }

  /** The first reply may take over from the ranges only if it agrees with what they gave. */
  #compare(repeated: Buffer, hasCaughtUp: boolean): void {
    if (this.#firstChecksum === undefined) return;
    this.#firstChecksum = crc32(repeated, this.#firstChecksum);
    if (!hasCaughtUp) return;
    if (this.#firstChecksum !== this.#checksum()) {
      this.failure = this.#server.changed();
      throw this.failure;
    }
    this.#firstChecksum = undefined;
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
