import type { ErrorCode, WarningCode } from './codes.js';
/** The result of a run: the same from the library, the command, the Action and the Lambda. */
export interface Report {
    /** False if any archive failed. */
    ok: boolean;
    archives: ArchiveReport[];
}
export interface ArchiveReport {
    source: string;
    destination: string;
    status: 'extracted' | 'checked' | 'skipped' | 'continued' | 'failed';
    /** The digest of the archive as stored. Absent unless it was read to its end. */
    sha256?: string;
    files: number;
    directories: number;
    links: number;
    skipped: number;
    /** The sum of the sizes of `files`. */
    bytes: number;
    /** How many objects `prune` deleted, or would have in a dry run. Absent without `prune`, and after a failure. */
    pruned?: number;
    durationMs: number;
    warnings: Warning[];
    /** How many warnings there were beyond those listed. Absent if none. */
    moreWarnings?: number;
    error?: {
        code: ErrorCode;
        message: string;
        path?: string;
    };
}
export interface Warning {
    code: WarningCode;
    message: string;
    path?: string;
}
export type Warn = (warning: Warning) => void;
/** Passes on only the first warning. */
export declare function warnOnce(warn: Warn): Warn;
/** How far one archive has come. */
export interface Progress {
    source: string;
    /** `verify` is the first of the two readings that an S3 destination needs. */
    phase: 'verify' | 'extract';
    /** Bytes of the archive as stored. */
    bytesRead: number;
    /** The archive's stored size, where the source knows it. */
    totalBytes: number | undefined;
    entries: number;
    /** Set while the run waits for another that is writing to the same destination: says for what, in words. */
    waiting?: string;
}
/** A report with nothing counted yet. */
export declare function blankReport(source: string, destination: string, status: ArchiveReport['status']): ArchiveReport;
export declare function reportOf(archives: ArchiveReport[]): Report;
/** For a list that may be cut short. */
export declare function failedFirst(archives: readonly ArchiveReport[]): ArchiveReport[];
