import { abortError, UntarError, withCode } from '../report/errors.ts';
import { backOff } from '../stream/backoff.ts';
import { HttpError } from './http.ts';

const ATTEMPTS = 5;
const MAX_WAIT_MS = 60_000;

export interface UrlRetryOptions {
  /** The wait before the first retry. Each further one doubles it. */
  retryMs?: number;
}

/** Waits for the next attempt after that many failures in a row, or throws if there is to be none. */
export async function waitOrGiveUp(
  error: unknown,
  failures: number,
  { retryMs = 400 }: UrlRetryOptions,
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted) throw abortError(signal);
  if (!(error instanceof HttpError)) throw withCode(error, 'source-failed', 'cannot download');
  const { message, transient, retryAfterMs, status } = error;
  const tooLong = transient && retryAfterMs > MAX_WAIT_MS;
  if (!transient || failures >= ATTEMPTS || tooLong) {
    const wait = tooLong
      ? ` and asked for a wait of ${Math.ceil(retryAfterMs / 1000)} s, over the limit of ${MAX_WAIT_MS / 1000} s`
      : '';
    const tries = failures > 1 ? ` (tried ${failures} times)` : '';
    const details = { transient, cause: error, notFound: status === 404 || status === 410 };
    throw new UntarError('source-failed', `cannot download: ${message}${wait}${tries}`, details);
  }
  await backOff(failures, { firstMs: retryMs, minMs: retryAfterMs }, signal);
}
