// Programs that use every export of a release, in the ways that its types allowed. They are compiled, and not run.

export const FOR_1_0 = `
import {
  type ArchiveInput, type ArchiveReport, checkPortability, checkSecurity, checkTarbomb, directoryEntry, type Entry,
  type EntryCheck, type EntryMap, type EntryType, type ErrorCode, extract, type ExtractOptions, fileEntry,
  type HeaderFormat, mapEntries, type Options, type Platform, type Progress, readEntries, type ReadOptions,
  type Report, type SourceInput, symlinkEntry, UntarError, type Warning, type WarningCode,
} from 'safe-untar';

const type: EntryType = 'hardlink';
const format: HeaderFormat = 'pax';
const byHand: Entry = {
  path: 'h', type, size: 0, mode: 0o644, mtime: new Date(), linkTarget: 'd/f', uid: 0, gid: 0, uname: '', gname: '',
  deviceMajor: 0, deviceMinor: 0, format, pax: {}, body: (async function* () { yield new Uint8Array(); })(),
};
const entries: Entry[] = [directoryEntry('d'), fileEntry('d/f', 'x', { mode: 0o755 }), symlinkEntry('l', 'd'), byHand];

const platform: Platform = 'windows';
const checks: EntryCheck[] = [checkSecurity, checkTarbomb, checkPortability, (e) => checkSecurity(e, platform), async () => {}];
const map: EntryMap = async (entry) => (entry.type === 'fifo' ? null : entry);
export async function mapped(given: EntryMap, entry: Entry): Promise<Entry | null> { return given(entry); }

const options: Options = {
  destination: 'out', include: ['a'], exclude: 'b', absolutePaths: 'reject', stripComponents: 1, rename: ['a => b'],
  macosMetadata: 'keep', nameEncoding: 'latin1', topDirectory: '*', portability: 'names', links: 'copy',
  unsafeLinks: 'skip', overwrite: 'never', mtime: 'now', sha256: '', allowUnterminated: true, maxEntries: 1,
  maxSize: '1 GiB', maxRatio: 10, dryRun: true, manifest: 'm', concurrency: 1, verifyFirst: false, cacheControl: '',
  storageClass: 'STANDARD', kmsKeyId: 'k', tags: { a: 'b' }, prune: false,
};
const reading: ReadOptions = { maxSize: 1, authorization: 'Bearer x', onWarning: (warning: Warning) => warning.path };
const archives: ArchiveInput[] = ['a.tgz', new URL('https://example.com/a'), new Uint8Array(), [new Uint8Array()]];
const read: AsyncGenerator<Entry, void, undefined>[] = archives.map((archive) => readEntries(archive, reading));
const sources: SourceInput[] = [...archives, ...read, ['a', 'b'], entries, mapEntries(entries, map)];
const progress: Progress[] = [{ source: 'a', phase: 'verify', bytesRead: 0, totalBytes: undefined, entries: 0 }];
const calls: ExtractOptions[] = sources.map((source) => ({
  ...options, source, map, checks, onProgress: (latest) => progress.push(latest), signal: AbortSignal.abort(),
}));
export const reports: Promise<Report>[] = calls.map(extract);

const warned: WarningCode = 'nothing-left';
const code: ErrorCode = 'check-failed';
const archive: ArchiveReport = {
  source: 'a', destination: '.', status: 'failed', files: 0, directories: 0, links: 0, skipped: 0, bytes: 0,
  durationMs: 0, warnings: [{ code: warned, message: '' }], error: { code, message: '' },
};
const error = new UntarError(code, '', { path: 'a', cause: 1, transient: true, report: { ok: false, archives: [archive] } });
export const fields: [ErrorCode, string | undefined, boolean, Report | undefined] =
  [error.code, error.path, error.transient, error.report];
// @ts-expect-error: the types know the keywords.
extract({ source: 'a', links: 'follow' });
`;

/** 1.1.0 broke this. */
export const CALLS_A_CHECK = `
import type { Entry, EntryCheck } from 'safe-untar';

export async function check(given: EntryCheck, entry: Entry): Promise<void> { return given(entry); }
export const asBefore = (given: EntryCheck): ((entry: Readonly<Entry>) => void | Promise<void>) => given;
`;

export const FOR_1_1 = `
import {
  type Compression, type EntryCheck, extract, fileEntry, pack, type PackDestination, type PackOptions, type PackReport,
  type PackSource, readEntries,
} from 'safe-untar';

const checks: EntryCheck[] = [(e) => e.size < 5, async (e) => e.size < 5 || 'too large', () => new Error()];
export const asBefore: ((entry: never) => unknown)[] = checks;
export const fromUnknown = (given: () => unknown): EntryCheck => given;
for (const source of [new ArrayBuffer(1), new Uint16Array(), new Blob([]), new Response('')]) {
  extract({
    source, checks, countDot: true, ignoreZeros: true, maxWindow: '1 GiB', unsafeLinks: 'rebase', connections: 2,
    headers: ['* => Content-Type: text/plain'], writeIndex: 'i', index: new URL('https://example.com/i'),
    onProgress: ({ waiting }) => waiting?.length,
  });
  readEntries(source, { ignoreZeros: true, maxWindow: 1 });
}

const compression: Compression = 'zstd';
const sources: PackSource[] = ['d', ['d', new URL('file:///d')], [fileEntry('f')], readEntries('a.tgz')];
const destinations: PackDestination[] = ['a.tgz', new URL('file:///a.tgz'), new WritableStream(), { write() {}, end() {} }];
const calls: PackOptions[] = sources.flatMap((source) => destinations.map((destination) => ({
  source, destination, compression, workingDirectory: '.', exclude: 'x', portability: 'strict', writeIndex: 'i',
})));
const report: PackReport = await pack(calls[0]);
export const fields: [string, Compression, string, number, number] =
  [report.destination, report.compression, report.sha256, report.size, report.files];
`;
