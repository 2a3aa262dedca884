// Retries are ours because the SDK's leave out 409 and cut bodies, and its quota gives up in a burst of SlowDown.
import type { $Command, S3ClientResolvedConfig, ServiceInputTypes, ServiceOutputTypes } from '@aws-sdk/client-s3';
import { abortError, UntarError } from '../report/errors.ts';
import { backOff } from '../stream/backoff.ts';
import { watchStall } from '../stream/stall.ts';
import { s3Client } from './client.ts';
import { isTransient, isUnreachable, placeOf, type Subject, s3Error } from './faults.ts';
import type { Limiter } from './limiter.ts';

const ATTEMPTS = 10;
// A wrong endpoint is likelier than an outage, and should not take long to report.
const ATTEMPTS_IF_UNREACHABLE = 5;
const BACKOFF = { firstMs: 100, maxMs: 10_000, jitter: 0.75 };

export interface RetryOptions {
  /** Told of each transient failure, and of each stall. */
  onRetry?: ((reason: string, kind: 'failure' | 'stall') => void) | undefined;
  /** From how long a wait `onRetry` hears of it as a stall. The request goes on until its socket times out. */
  stallMs?: number | undefined;
}

/** How a request is sent, whatever it asks for. */
export interface RequestOptions extends RetryOptions, Pick<Subject, 'code'> {
  signal?: AbortSignal | undefined;
  /** Shared by the requests that S3 throttles together. */
  limiter?: Limiter | undefined;
  /** Lets an attempt in flight finish, unlike `signal`, but no further one start. Only with a limiter. */
  stop?: AbortSignal | undefined;
}

export interface Operation extends Subject, RequestOptions {
  /** Picks the transient failures that sending this request again cannot mend. */
  isFinal?: (error: unknown) => boolean;
}

/** `s3Request` for a command that needs nothing done between its attempts. */
export function s3Send<Input extends ServiceInputTypes, Output extends ServiceOutputTypes>(
  operation: Operation,
  command: $Command<Input, Output, S3ClientResolvedConfig, ServiceInputTypes, ServiceOutputTypes>,
): Promise<Output> {
  return s3Request(operation, (abortSignal) => s3Client().send(command, { abortSignal }));
}

/** Sends a request until it succeeds or fails for good. The error's `cause` is the SDK's. */
export async function s3Request<T>(operation: Operation, send: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { signal = new AbortController().signal, stop = signal, stallMs = Infinity, limiter } = operation;
  const sendOnce = () => watchStall(send(signal), stallMs, () => reportStall(operation));
  let successes = limiter?.successes;
  let failures = 0;
  for (let attempt = 1; ; attempt++) {
    try {
      signal.throwIfAborted();
      return await (limiter ? limiter.run(sendOnce, attempt, stop) : sendOnce());
    } catch (error) {
      // While other requests succeed, this one has been unlucky, and does not run out of attempts.
      failures = limiter?.successes === successes ? failures + 1 : 0;
      successes = limiter?.successes;
      await waitOrGiveUp(operation, error, attempt, failures);
    }
  }
}

export function reportStall(operation: Operation): void {
  operation.onRetry?.(`a request for ${placeOf(operation)} stalled`, 'stall');
}

/** Waits for the next attempt after a failed one, or throws if there is to be none. Only `failures` of them count. */
export async function waitOrGiveUp(
  operation: Operation,
  error: unknown,
  attempt: number,
  failures = attempt,
): Promise<void> {
  const { signal, onRetry } = operation;
  if (signal?.aborted) throw abortError(signal);
  if (error instanceof UntarError) throw error;
  if (isTransient(error)) onRetry?.(s3Error(operation, error).message, 'failure');
  if (!isTransient(error) || operation.isFinal?.(error) || failures >= maxAttempts(error))
    throw s3Error(operation, error, attempt);
  await backOff(attempt, BACKOFF, signal);
}

function maxAttempts(error: unknown): number {
  const configured = Number(process.env.AWS_MAX_ATTEMPTS);
  if (configured >= 1) return configured;
  return isUnreachable(error) ? ATTEMPTS_IF_UNREACHABLE : ATTEMPTS;
}
