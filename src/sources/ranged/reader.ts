import { setMaxListeners } from 'node:events';
import { abortError } from '../../report/errors.ts';
import { openScope } from '../../stream/scope.ts';
import { MiB } from '../../stream/sizes.ts';
import { checkRanges, groupRanges } from '../ranges.ts';
import type { Range, RangeOptions, RangeReader } from '../source.ts';
import { Fetcher } from './fetcher.ts';
import { inOneStream } from './one-stream.ts';
import { RangeBuffer } from './range-buffer.ts';
import { mayJoin, type RangeServer, type Reply, requestRetrying, type Version } from './range-server.ts';

const DEFAULT_CONNECTIONS = 16;
/** For the whole process. Each reading in progress has an equal share. */
const READ_AHEAD_BYTES = 64 * MiB;
const MAX_RANGES_AHEAD = 256;
const MIN_RANGE_BYTES = MiB;
export const MAX_RANGE_BYTES = 8 * MiB;
const FIRST_BYTE = { start: 0, end: 1 };

let readings = 0;

/** Undefined if the server has no ranges, or nothing vouches that they are of one version. */
export async function openRanges(
  server: RangeServer,
  signal: AbortSignal,
  { first, connections, isVerified }: RangeOptions,
): Promise<RangeReader | undefined> {
  const { start, end } = first && first.start >= 0 && first.end > first.start ? first : FIRST_BYTE;
  const range = { start, end: Math.min(end, start + MAX_RANGE_BYTES) };
  let reply: Reply;
  try {
    reply = await requestRetrying(server, { range, signal });
  } catch (error) {
    if (server.statusOf(error) !== 416) throw error;
    return start > 0 ? openRanges(server, signal, { connections, isVerified }) : undefined;
  }
  const { size, tag, tagFollows } = reply;
  if (!reply.range || size === undefined || !mayJoin(reply, { isVerified })) return void reply.close();
  // Where each range is checked, mirrors may differ in their tags, and a cache may ignore a range with a condition.
  const version = isVerified ? { size, tag: undefined, tagFollows: undefined } : { size, tag, tagFollows };
  const reader = new RangedReader(server, version, signal, connections);
  await reader.prefetch(reply, reply.range);
  return reader;
}

/** Reads ranges of a remote archive over several connections, and puts them back in order. */
export class RangedReader implements RangeReader {
  readonly size: number;
  readonly fetcher: Fetcher;
  readonly #server: RangeServer;
  readonly #version: Version;
  readonly #connections: number;
  readonly #signal: AbortSignal;
  #prefetched = { start: Infinity, bytes: Buffer.alloc(0) };

  constructor(server: RangeServer, version: Version & { size: number }, signal: AbortSignal, connections?: number) {
    this.size = version.size;
    this.#server = server;
    this.#version = version;
    this.#connections = connections ?? DEFAULT_CONNECTIONS;
    this.fetcher = new Fetcher(server, version, this.#connections);
    this.#signal = signal;
  }

  /** Keeps as much of the opening reply as arrives. The rest is asked for again if it is wanted. */
  async prefetch({ body }: Reply, { start, end }: Range): Promise<void> {
    const limit = Math.min(end - start, MAX_RANGE_BYTES);
    const chunks: Buffer[] = [];
    let length = 0;
    try {
      for await (const chunk of body) {
        chunks.push(Buffer.from(chunk));
        length += chunk.length;
        if (length > limit) break;
      }
    } catch {}
    this.#prefetched = { start, bytes: Buffer.concat(chunks, Math.min(length, limit)) };
  }

  async *read(ranges: readonly Range[], signal?: AbortSignal): AsyncGenerator<Buffer> {
    let wake = () => {};
    const ahead = this.readAhead(ranges, () => wake(), signal);
    let given = 0;
    try {
      while (!ahead.isDone && !ahead.isThrottled) {
        const chunk = ahead.take();
        given += chunk?.length ?? 0;
        if (chunk) yield chunk;
        else await new Promise<void>((resolve) => (wake = resolve));
      }
    } finally {
      ahead.end();
    }
    if (!ahead.isThrottled) return;
    const scope = openScope(this.#either(signal));
    try {
      yield* inOneStream(this.#server, this.#version, ranges, given, scope.signal);
    } finally {
      scope.close();
    }
  }

  /** Begins to fetch. `onChange` is called whenever `take` may have more to give, or has an error to throw. */
  readAhead(ranges: readonly Range[], onChange: () => void, signal?: AbortSignal): ReadAhead {
    checkRanges(ranges, this.size);
    const outer = this.#either(signal);
    if (outer.aborted) throw abortError(outer);
    return new ReadAhead(this.#buffers(ranges), this.fetcher, outer, onChange);
  }

  #either(signal?: AbortSignal): AbortSignal {
    return AbortSignal.any(signal ? [this.#signal, signal] : [this.#signal]);
  }

  *#buffers(ranges: readonly Range[]): Generator<RangeBuffer, undefined> {
    const total = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
    const share = Math.min(Math.ceil(total / this.#connections), Math.floor(READ_AHEAD_BYTES / this.#connections));
    const { start, bytes } = this.#prefetched;
    const spare: Buffer[] = [];
    for (const group of groupRanges(ranges, Math.min(Math.max(share, MIN_RANGE_BYTES), MAX_RANGE_BYTES))) {
      const range = new RangeBuffer(group, spare);
      if (start <= range.start && range.start < start + bytes.length) range.add(bytes.subarray(range.start - start));
      yield range;
    }
  }
}

/**
 * The ranges of one reading that have been asked for. One is asked for only when there is room for all of it, so no
 * reply ever waits for a slow target.
 */
export class ReadAhead {
  /** Whether the server refuses so many requests that one stream would do better. */
  isThrottled = false;

  readonly #ranges: Iterator<RangeBuffer, undefined>;
  readonly #fetcher: Fetcher;
  readonly #onChange: () => void;
  readonly #ended = new AbortController();
  readonly #queue: RangeBuffer[] = [];
  #upcoming: RangeBuffer | undefined;
  #bytes = 0;

  constructor(ranges: Iterator<RangeBuffer, undefined>, fetcher: Fetcher, signal: AbortSignal, onChange: () => void) {
    this.#ranges = ranges;
    this.#fetcher = fetcher;
    this.#onChange = onChange;
    this.#upcoming = ranges.next().value;
    setMaxListeners(0, this.#ended.signal);
    const onAbort = () => this.end(abortError(signal));
    signal.addEventListener('abort', onAbort);
    this.#ended.signal.addEventListener('abort', () => signal.removeEventListener('abort', onAbort));
    readings++;
    this.#askForMore();
  }

  get isDone(): boolean {
    return this.#queue.length === 0 && !this.#ended.signal.aborted;
  }

  /**
   * The next bytes, if they have arrived. After each range there are none for one turn of the event loop. That lets
   * the next request go out, and keeps a first reply moving, which its server would otherwise close.
   */
  take(): Buffer | undefined {
    this.#ended.signal.throwIfAborted();
    const [range] = this.#queue;
    const chunk = range?.take();
    if (chunk || !range?.isComplete) return chunk;
    this.#queue.shift()?.release();
    this.#bytes -= range.end - range.start;
    this.#askForMore();
    setImmediate(this.#onChange);
    return undefined;
  }

  /** Stops every request. `take` then throws `error`. */
  end(error?: unknown): void {
    if (this.#ended.signal.aborted) return;
    readings--;
    this.#queue.length = 0;
    this.#ended.abort(error);
    this.#onChange();
  }

  #askForMore(): void {
    for (let range = this.#upcoming; range && this.#hasRoomFor(range); range = this.#upcoming) {
      this.#queue.push(range);
      this.#bytes += range.end - range.start;
      this.#upcoming = this.#ranges.next().value;
      const onBytes = () => this.#queue[0] === range && this.#onChange();
      const onThrottled = () => {
        this.isThrottled = true;
        this.#onChange();
      };
      const onFailure = (error: unknown) => this.end(error);
      this.#fetcher.add({ range, signal: this.#ended.signal, onBytes, onThrottled, onFailure });
    }
  }

  #hasRoomFor({ start, end }: RangeBuffer): boolean {
    const count = this.#queue.length;
    return count === 0 || (count < MAX_RANGES_AHEAD && this.#bytes + end - start <= READ_AHEAD_BYTES / readings);
  }
}
