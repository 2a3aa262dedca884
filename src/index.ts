export type { Platform } from './check/platform-names.ts';
export { checkPortability } from './check/portability.ts';
export { checkSecurity } from './check/security.ts';
export { checkTarbomb } from './check/tarbomb.ts';
export type { EntryCheck, EntryMap } from './entry/custom.ts';
export {
  directoryEntry,
  type Entry,
  type EntryType,
  fileEntry,
  type HeaderFormat,
  symlinkEntry,
} from './entry/entry.ts';
export { type ExtractOptions, extract } from './library/extract.ts';
export { mapEntries } from './library/map-entries.ts';
export { type PackDestination, type PackOptions, type PackSource, pack } from './library/pack.ts';
export { type ReadOptions, readEntries } from './library/read-entries.ts';
export type { ArchiveInput, SourceInput } from './library/source-input.ts';
export type { Options } from './options/public-type.ts';
export type { PackCompression as Compression, PackReport } from './pack/report.ts';
export type { WarningCode } from './report/codes.ts';
export { type ErrorCode, UntarError } from './report/errors.ts';
export type { ArchiveReport, Progress, Report, Warning } from './report/report.ts';
