import type { ArchiveReport } from '../report/report.js';
export type Compression = 'gzip' | 'zstd' | 'none';
type Counts = 'files' | 'directories' | 'links' | 'skipped' | 'bytes' | 'durationMs' | 'warnings' | 'moreWarnings';
/** The result of packing. Its counts mean what they do when the archive is unpacked. */
export interface PackReport extends Pick<ArchiveReport, Counts> {
    destination: string;
    compression: Compression;
    /** The digest of the archive as stored. */
    sha256: string;
    /** The size of the archive as stored. */
    size: number;
}
export {};
