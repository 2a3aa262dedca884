import { ConnectionLimit } from './connection-limit.ts';
import type { Piece } from './piece.ts';
import type { RangeServer } from './range-server.ts';
import { Stragglers } from './stragglers.ts';

/** Fills pieces from a server, over a limited number of connections, through cuts, refusals and stragglers. */
export class Fetcher {
  readonly #server: RangeServer;
  readonly #limit: ConnectionLimit;
  readonly #stragglers = new Stragglers();
  #pieces = 0;
  #openRequests = 0;
  #successes = 0;

  constructor(server: RangeServer, connections: number) {
    this.#server = server;
    this.#limit = new ConnectionLimit(connections);
  }

  /** Each attempt goes on from where the last one stopped. Earlier pieces get their connections first. */
  async fill(piece: Piece, onBytes: () => void, signal: AbortSignal): Promise<void> {
    const rank = this.#pieces++;
    let failures = 0;
    let successes = this.#successes;
    let patience = 1;
    const attempt = async (): Promise<void> => {
      if (signal.aborted) return;
      const from = piece.position;
      const straggling = new AbortController();
      try {
        const request = this.#request(piece, onBytes, AbortSignal.any([signal, straggling.signal]));
        await this.#stragglers.watch(request, piece.end - from, patience, () => straggling.abort());
        failures = 0;
        this.#successes++;
        this.#limit.succeeded();
      } catch (error) {
        if (piece.isComplete) return;
        if (piece.position > from) failures = 0;
        if (straggling.signal.aborted) {
          patience *= 2;
          // At once, and not behind a later piece: the reading is waiting for this one.
          await attempt();
        } else {
          failures = this.#afterFailure(error, failures);
          // While other pieces arrive, this one has only been unlucky, and its waits do not grow.
          if (successes !== this.#successes) failures = 1;
          successes = this.#successes;
          // The connection stays taken meanwhile, or the next piece would ignore a Retry-After.
          await this.#server
            .waitOrGiveUp(error, failures, signal)
            .catch((final) => signal.aborted || this.#lowerOrThrow(final));
        }
      }
    };
    while (!piece.isComplete && !signal.aborted) await this.#limit.run(rank, attempt);
  }

  async #request(piece: Piece, onBytes: () => void, signal: AbortSignal): Promise<void> {
    this.#openRequests++;
    try {
      for await (const chunk of this.#server.fetch({ start: piece.position, end: piece.end }, signal)) {
        piece.add(chunk);
        onBytes();
        if (piece.position > piece.end) return;
      }
    } finally {
      this.#openRequests--;
    }
  }

  /** Servers refuse an extra connection in all sorts of ways, so no refusal is final while other requests are open. */
  #lowerOrThrow(error: unknown): void {
    if (this.#openRequests === 0 || this.#server.isChange(error)) throw error;
    this.#limit.lowerTo(this.#openRequests);
  }

  /** The new count of failures in a row. The refusal of an extra connection lowers the limit instead. */
  #afterFailure(error: unknown, failures: number): number {
    const isThrottling = this.#server.isThrottling(error);
    // Some servers drop the connections that they do not want, so a repeated failure is a sign too.
    if (isThrottling || failures > 0) this.#limit.lowerTo(this.#openRequests);
    return isThrottling && this.#openRequests > 0 ? Math.max(failures, 1) : failures + 1;
  }
}
