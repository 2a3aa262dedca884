// Retries are ours because the SDK's leave out 409 and cut bodies, and its quota gives up in a burst of SlowDown.
import { setTimeout as sleep } from 'node:timers/promises';
import { abortError, UntarError } from '../report/errors.ts';
import { type About, isTransient, isUnreachable, s3Error } from './faults.ts';

const ATTEMPTS = 10;
// A wrong endpoint is likelier than an outage, and should not take long to report.
const ATTEMPTS_IF_UNREACHABLE = 5;
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;

/** Sends a request until it succeeds or its fault proves lasting. The error's `cause` is the SDK's. */
export async function s3Request<T>(about: About, send: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const signal = about.signal ?? new AbortController().signal;
  for (let attempt = 1; ; attempt++) {
    try {
      signal.throwIfAborted();
      return await send(signal);
    } catch (error) {
      await backOff(about, error, attempt);
    }
  }
}

/** Waits for the next attempt after a failed one, or throws if there is to be none. */
export async function backOff(about: About, error: unknown, attempt: number): Promise<void> {
  const { signal } = about;
  if (signal?.aborted) throw abortError(signal);
  if (error instanceof UntarError) throw error;
  if (!isTransient(error) || attempt >= mostAttempts(error)) throw s3Error(about, error, attempt);
  const delay = Math.min(FIRST_DELAY_MS * 2 ** (attempt - 1), MAX_DELAY_MS) * (0.25 + 0.75 * Math.random());
  await sleep(delay, undefined, { signal }).catch(() => {
    throw abortError(signal as AbortSignal);
  });
}

function mostAttempts(error: unknown): number {
  const configured = Number(process.env.AWS_MAX_ATTEMPTS);
  if (configured >= 1) return configured;
  return isUnreachable(error) ? ATTEMPTS_IF_UNREACHABLE : ATTEMPTS;
}
