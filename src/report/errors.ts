import type { ErrorCode } from './codes.ts';
import type { Report } from './report.ts';
import { printable, quote } from './text.ts';

export type { ErrorCode };

interface Details {
  path?: string | undefined;
  cause?: unknown;
  transient?: boolean;
  notFound?: boolean;
  report?: Report;
}

/** The one error that safe-untar throws. Branch on `code`; the message is for people. */
export class UntarError extends Error {
  override readonly name = 'UntarError';
  readonly code: ErrorCode;
  /** The entry at fault, if there is one. */
  readonly path: string | undefined;
  /** True for a fault such as a network error: the same call may succeed later. */
  readonly transient: boolean;
  /**
   * True if the archive does not exist.
   * @internal
   */
  readonly notFound: boolean;
  /** The whole run's report, when `extract` rejects. */
  readonly report: Report | undefined;

  constructor(code: ErrorCode, message: string, details: Details = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.path = details.path;
    this.transient = details.transient ?? false;
    this.notFound = details.notFound ?? false;
    this.report = details.report;
  }
}

/** An error about one entry: `problem` continues a sentence that begins with its name. */
export function entryError(code: ErrorCode, path: string, problem: string): UntarError {
  return new UntarError(code, `${quote(path)} ${problem}`, { path });
}

export function invalidOption(message: string): UntarError {
  return new UntarError('invalid-option', message);
}

/** Gives a foreign error a code and a context. An UntarError has both already and passes through. */
export function withCode(error: unknown, code: ErrorCode, context: string, path?: string): UntarError {
  if (error instanceof UntarError) return error;
  return new UntarError(code, `${context}: ${printable(messageOf(error))}`, { cause: error, path });
}

export function abortError(signal: AbortSignal): UntarError {
  return new UntarError('aborted', `stopped: ${printable(messageOf(signal.reason))}`, {
    cause: signal.reason,
    transient: true,
  });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/** The result of `work`, or undefined if it throws. */
export function ifPossible<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
