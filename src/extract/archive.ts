import type { Outcome } from '../entry/outcome.ts';
import type { ManifestLines, OutputFiles } from '../output/output-files.ts';
import { abortError, UntarError, withCode } from '../report/errors.ts';
import { type ArchiveReport, blankReport, type Progress } from '../report/report.ts';
import { printable } from '../report/text.ts';
import type { Source } from '../sources/source.ts';
import { openScope } from '../stream/scope.ts';
import { dryRun } from '../targets/dry-run.ts';
import { openTarget } from '../targets/open.ts';
import type { Target } from '../targets/target.ts';
import { Reporter } from '../write/reporter.ts';
import type { Archive } from './locations.ts';
import { type ReadResult, readThrough } from './read-through.ts';
import type { Run } from './run.ts';

const DAMAGE_CODES = ['corrupt', 'truncated', 'not-an-archive', 'unsupported'];

export interface ArchiveResult {
  report: ArchiveReport;
  error?: UntarError;
}

/**
 * Takes one archive from its source to its commit, or cleans up and reports why not. It commits only once
 * `previous`, the archive before it, has ended. Never rejects.
 */
export async function extractArchive(
  archive: Archive,
  { settings, hooks, signal }: Run,
  outputs: OutputFiles,
  previous: Promise<unknown> | undefined,
): Promise<ArchiveResult> {
  const { source } = archive;
  const started = process.uptime();
  const lines = outputs.manifestLines(archive);
  const reporter = reporterFor(archive, hooks, lines);
  const reportWith = (facts: Partial<ArchiveReport>): ArchiveReport => ({
    ...blankReport(source.label, archive.destination, settings.dryRun ? 'checked' : 'extracted'),
    ...facts,
    durationMs: Math.round((process.uptime() - started) * 1000),
    ...reporter.warnings,
  });
  let progress: Progress = { source: source.label, phase: 'extract', bytesRead: 0, totalBytes: undefined, entries: 0 };
  const onProgress = (latest: Progress) => {
    progress = latest;
    hooks.onProgress?.(latest);
  };
  const run = { settings, signal, hooks: { ...hooks, onProgress } };

  let target: Target | undefined;
  const scope = openScope(signal);
  try {
    if (signal.aborted) throw abortError(signal);
    if (archive.refusal) throw archive.refusal;
    await outputs.checkWritable(archive);
    const opened = await withIndex(archive, { ...run, signal: scope.signal }, reporter);
    target = await targetOf(opened, run, outputs, (waiting) => hooks.onProgress?.({ ...progress, waiting }));
    const { tree, sha256, index } = await (target.atomic || !settings.verifyFirst
      ? readThrough(opened.source, run, { phase: 'extract', target, reporter })
      : verifyThenWrite(opened, run, target, reporter));
    await previous;
    await outputs.commit(archive, { manifest: lines, index }, { target, tree, warn: reporter.warn });
    const { pruned } = target;
    return {
      report: reportWith({ ...reporter.totals, ...(sha256 && { sha256 }), ...(pruned !== undefined && { pruned }) }),
    };
  } catch (thrown) {
    const abort = signal.aborted ? abortError(signal) : undefined;
    const report = reportWith({});
    const note = await target?.discard();
    const cause = abort ?? target?.lateFailure ?? withCode(thrown, 'aborted', 'stopped by an unexpected error');
    const diagnosis =
      DAMAGE_CODES.includes(cause.code) && 'open' in source ? await source.diagnose?.(signal) : undefined;
    return failed(report, diagnosis ?? cause, note);
  } finally {
    scope.close();
  }
}

function reporterFor({ source }: Archive, hooks: Run['hooks'], lines: ManifestLines | undefined): Reporter {
  const onOutcome = (outcome: Outcome) => {
    lines?.add(outcome);
    hooks.onOutcome?.(outcome, source);
  };
  return new Reporter({
    onOutcome: lines || hooks.onOutcome ? onOutcome : undefined,
    onRefusal: hooks.onRefusal && ((outcome, error) => hooks.onRefusal?.(outcome, error, source)),
  });
}

/** The archive with a source that reads by its index, if it has one. That source works until `run.signal` fires. */
async function withIndex(archive: Archive, run: Run, { warn }: Reporter): Promise<Archive> {
  const { source, index } = archive;
  if (!index || 'entries' in source) return archive;
  const { openIndexed } = await import('../seek/open-indexed.ts');
  // In tar's listing, a hard link whose file is not selected must not be replaced by that file.
  const settings = run.hooks.listsAsArchived ? { ...run.settings, links: 'skip' as const } : run.settings;
  const options = { ...run, settings, warn, listsOnly: listsOnly(run), authorization: run.hooks.authorization };
  return { ...archive, source: await openIndexed(source, index, options) };
}

/** A manifest needs each file's digest, and so its content. */
function listsOnly({ settings, hooks }: Run): boolean {
  return Boolean(hooks.listsOnly && settings.dryRun && !settings.manifest);
}

async function targetOf(archive: Archive, run: Run, outputs: OutputFiles, onWait: (message: string) => void) {
  const { settings, hooks, signal } = run;
  const silent = { ...run, hooks: { map: hooks.map } };
  const reread = archive.source.rereadable ? (target: Target) => verify(archive.source, silent, target) : undefined;
  const options = { signal, onWait, reread, metadata: hooks.metadata, protectedObjects: outputs.protectedObjects };
  const target = await (hooks.openTarget?.(archive.destination, options) ??
    openTarget(archive.destination, settings, options));
  if (listsOnly(run)) return Object.assign(dryRun(target), { file: () => {} });
  return settings.dryRun ? dryRun(target) : target;
}

/** For a target that cannot take back a write: a dry run of the whole archive comes first. */
async function verifyThenWrite({ source }: Archive, run: Run, target: Target, reporter: Reporter): Promise<ReadResult> {
  const spool = new (await import('../sources/spool.ts')).Spool();
  try {
    const [first, second] = source.rereadable ? [source, source] : spool.record(source);
    const verified = await verify(first, run, dryRun(target));
    await target.checkTree(verified.tree);
    const result = await readThrough(second, run, { phase: 'extract', target, reporter });
    if (result.sha256 !== verified.sha256) throw new UntarError('source-failed', 'it changed while it was being read');
    return result;
  } finally {
    await spool.close();
  }
}

/** A reading that is not reported. It makes no index and no manifest, and so hashes no file. */
function verify(source: Source, run: Run, target: Target): Promise<ReadResult> {
  const settings = { ...run.settings, manifest: undefined, writeIndex: undefined };
  return readThrough(source, { ...run, settings }, { phase: 'verify', target, reporter: new Reporter() });
}

/** The report as a failure, whose message names the archive. `note` says what stays behind. */
export function failed(report: ArchiveReport, cause: UntarError, note?: string): ArchiveResult {
  const { code, path, transient, notFound } = cause;
  const message = `${printable(report.source)}: ${cause.message}${note ? `. ${note}` : ''}`;
  return {
    report: { ...report, status: 'failed', error: { code, message, ...(path !== undefined && { path }) } },
    error: new UntarError(code, message, { path, transient, notFound, cause: cause.cause }),
  };
}
