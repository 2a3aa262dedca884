import type { ErrorCode } from './codes.js';
import type { Report } from './report.js';
export type { ErrorCode };
interface Details {
    path?: string | undefined;
    cause?: unknown;
    transient?: boolean;
    notFound?: boolean;
    report?: Report;
}
/** The one error that safe-untar throws. Branch on `code`; the message is for people. */
export declare class UntarError extends Error {
    readonly name = "UntarError";
    readonly code: ErrorCode;
    /** The entry at fault, if there is one. */
    readonly path: string | undefined;
    /** True for a fault such as a network error: the same call may succeed later. */
    readonly transient: boolean;
    /** The whole run's report, when `extract` rejects. */
    readonly report: Report | undefined;
    constructor(code: ErrorCode, message: string, details?: Details);
}
/** An error about one entry: `problem` continues a sentence that begins with its name. */
export declare function entryError(code: ErrorCode, path: string, problem: string): UntarError;
export declare function invalidOption(message: string): UntarError;
/** Gives a foreign error a code and a context. An UntarError has both already and passes through. */
export declare function withCode(error: unknown, code: ErrorCode, context: string, path?: string): UntarError;
export declare function abortError(signal: AbortSignal): UntarError;
export declare function messageOf(error: unknown): string;
/** The `code` of a system error, such as `ENOENT`. */
export declare function errnoOf(error: unknown): string | undefined;
/** The result of `work`, or undefined if it throws. */
export declare function ifPossible<T>(work: () => T): T | undefined;
