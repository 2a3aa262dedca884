import type { RangeBuffer } from './range-buffer.ts';
import { isChange, isThrottling, type RangeServer, requestRange, type Version } from './range-server.ts';
import { Stragglers } from './stragglers.ts';

/** The successes that earn one more connection. It grows when that one is refused, so a fixed limit is seldom tested. */
const FIRST_RUN = 8;
/** Fewer refusals than this may be chance. */
const FEWEST_REFUSALS = 3;

export interface Job {
  range: RangeBuffer;
  signal: AbortSignal;
  onBytes(): void;
  onFailure(error: unknown): void;
  /** Called after the wait for a refusal, if refusals have cost half of the connections. */
  onThrottled(): void;
}

interface Queued extends Job {
  rank: number;
  /** How many times the usual allowance it may take before it counts as a straggler. */
  patience: number;
  hasFailed: boolean;
}

/**
 * Fills ranges of one version, the earliest first. Each request that is refused, or starved while others are served,
 * takes a connection away. Servers refuse in all sorts of ways, so a failure is final only on the last connection.
 */
export class Fetcher {
  connections: number;

  readonly #server: RangeServer;
  readonly #version: Version;
  readonly #max: number;
  readonly #stragglers = new Stragglers();
  readonly #queue: Queued[] = [];
  #ranks = 0;
  #open = 0;
  #mostOpen = 0;
  /** In a row, on the last connection. */
  #failures = 0;
  #refusals = 0;
  #successes = 0;
  #run = FIRST_RUN;
  #hasGrown = false;

  constructor(server: RangeServer, version: Version, connections: number) {
    this.#server = server;
    this.#version = version;
    this.#max = connections;
    this.connections = connections;
  }

  get isLimited(): boolean {
    return this.connections < this.#max;
  }

  add(job: Job): void {
    this.#enqueue({ ...job, rank: this.#ranks++, patience: 1, hasFailed: false });
  }

  #enqueue(job: Queued): void {
    if (!job.range.isComplete) this.#queue.splice(this.#queue.findLastIndex(({ rank }) => rank < job.rank) + 1, 0, job);
    while (this.#open < this.connections && this.#queue.length > 0) {
      const next = this.#queue.shift() as Queued;
      if (next.signal.aborted) continue;
      this.#mostOpen = Math.max(this.#mostOpen, ++this.#open);
      this.#attempt(next)
        .catch(next.onFailure)
        .then(() => {
          this.#open--;
          this.#enqueue(next);
        });
    }
  }

  /** Goes on from where the last attempt stopped. */
  async #attempt(job: Queued): Promise<void> {
    const { range, signal } = job;
    const from = range.position;
    const isLast = this.connections === 1;
    const straggling = new AbortController();
    try {
      const request = this.#request(job, AbortSignal.any([signal, straggling.signal]));
      await this.#stragglers.watch(request, range.end - from, job.patience, () => straggling.abort());
      this.#succeeded();
    } catch (error) {
      if (range.isComplete || signal.aborted) return;
      const isEmpty = range.position === from;
      if (straggling.signal.aborted) {
        job.patience *= 2;
        if (isEmpty) this.#lower();
        return;
      }
      // Some servers drop the connections that they do not want, so a repeated failure is a refusal too.
      const isThrottled = isThrottling(this.#server.statusOf(error));
      const isRefusal = isEmpty && (job.hasFailed || isThrottled);
      job.hasFailed = isEmpty;
      if (isRefusal) this.#lower();
      // The connection stays taken meanwhile, or the next range would ignore a Retry-After.
      await this.#server.waitOrGiveUp(error, isLast ? ++this.#failures : 1, signal).catch((final) => {
        if (isLast || isChange(this.#server, error)) throw final;
        if (!isRefusal) this.#lower();
      });
      if (isThrottled && ++this.#refusals >= FEWEST_REFUSALS && this.connections <= Math.ceil(this.#max / 2)) {
        job.onThrottled();
      }
    }
  }

  async #request({ range, onBytes }: Job, signal: AbortSignal): Promise<void> {
    const rest = { start: range.position, end: range.end };
    for await (const chunk of requestRange(this.#server, this.#version, rest, signal)) {
      range.add(chunk);
      this.#failures = 0;
      onBytes();
    }
  }

  #lower(): void {
    this.connections = Math.max(1, Math.min(this.connections, this.#mostOpen) - 1);
    this.#successes = 0;
    if (this.#hasGrown) this.#run *= 4;
    this.#hasGrown = false;
  }

  #succeeded(): void {
    if (!this.isLimited || ++this.#successes < this.#run) return;
    this.connections++;
    this.#successes = 0;
    this.#hasGrown = true;
  }
}
