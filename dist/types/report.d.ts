import type { EntryType } from './entry.js';
import type { ErrorCode } from './errors.js';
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
export type WarningCode = 'absolute-path' | 'unterminated' | 'trailing-data' | 'unknown-type' | 'invalid-metadata' | 'nothing-left' | 'special-file' | 'unsafe-link' | 'dangling-link' | 'link-cycle' | 'cleanup-failed' | 'metadata-not-set';
export interface Warning {
    code: WarningCode;
    message: string;
    path?: string;
}
export type Warn = (warning: Warning) => void;
export type SkipReason = 'root' | 'excluded' | 'macos-metadata' | 'empty-path' | 'map' | 'special-file' | 'link' | 'unsafe-link' | 'dangling-link' | 'link-cycle' | 'exists';
/** What became of one entry: a line of the manifest. */
export interface Outcome {
    /** Where it lands under the destination; null if it was left out before it had a place. */
    path: string | null;
    archivePath: string;
    type: EntryType;
    size: number;
    mode: number;
    mtime: Date;
    /** Of a file's content, and only when a manifest is being written. */
    sha256: string | null;
    linkTarget: string | null;
    skipped: SkipReason | false;
}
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
}
/** A report with nothing counted yet. */
export declare function blankReport(source: string, destination: string, status: ArchiveReport['status']): ArchiveReport;
export declare function reportOf(archives: ArchiveReport[]): Report;
/** For a list that may be cut short. */
export declare function failedFirst(archives: readonly ArchiveReport[]): ArchiveReport[];
