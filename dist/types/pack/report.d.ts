import type { ArchiveReport } from '../report/report.js';
export type PackCompression = 'gzip' | 'zstd' | 'none';
type Counts = 'files' | 'directories' | 'links' | 'skipped' | 'bytes' | 'durationMs' | 'warnings' | 'moreWarnings';
/** The result of packing. Its counts mean what they do when the archive is unpacked. */
export interface PackReport extends Pick<ArchiveReport, Counts> {
    destination: string;
    compression: PackCompression;
    /** The digest of the archive as stored. */
    sha256: string;
    /** The size of the archive as stored. */
    size: number;
}
export {};
