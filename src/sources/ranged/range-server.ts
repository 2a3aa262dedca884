import type { Chunks } from '../../stream/chunks.ts';
import type { Range } from '../source.ts';

/** One version of a remote archive, and what its protocol's failures mean. */
export interface RangeServer {
  readonly size: number;
  /**
   * One request, not retried. Yields bytes from `range.start` on, once the reply has proved to be of this version.
   * A server may send fewer than were asked for, but none at all is a failure.
   */
  fetch(range: Range, signal: AbortSignal): Chunks;
  /** Waits for the next attempt after that many failures in a row, or throws if there is to be none. */
  waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void>;
  /** Whether a failure of `fetch` asks for fewer requests. */
  isThrottling(error: unknown): boolean;
  /** Whether what `waitOrGiveUp` threw means that the server holds another version. */
  isChange(error: unknown): boolean;
}
