import type { Outcome } from '../entry/outcome.ts';
import type { Settings } from '../options/options.ts';
import type { OutputFiles } from '../output/output-files.ts';
import { abortError, UntarError, withCode } from '../report/errors.ts';
import { type ArchiveReport, blankReport, type Progress } from '../report/report.ts';
import { printable } from '../report/text.ts';
import { joinAdvice } from '../sources/join.ts';
import type { Source } from '../sources/source.ts';
import { openScope } from '../stream/scope.ts';
import { DryRun, Listing } from '../targets/dry-run.ts';
import type { OpenTarget } from '../targets/open.ts';
import type { Target } from '../targets/target.ts';
import { Reporter } from '../write/reporter.ts';
import { type Archive, withChecksum } from './locations.ts';
import { type ReadResult, readThrough } from './read-through.ts';
import type { Run } from './run.ts';

const DAMAGE_CODES = ['corrupt', 'truncated', 'not-an-archive', 'unsupported'];

export interface ArchiveResult {
  report: ArchiveReport;
  error?: UntarError;
}

/** What the archives of a run have in common. */
interface Shared {
  outputs: OutputFiles;
  openTarget: OpenTarget;
}

/**
 * Takes one archive from its source to its commit, or cleans up and reports why not. It commits only once
 * `previous`, the archive before it, has ended. Never rejects.
 */
export async function extractArchive(
  archive: Archive,
  { settings, hooks, signal }: Run,
  shared: Shared,
  previous: Promise<unknown> | undefined,
): Promise<ArchiveResult> {
  const { source } = archive;
  const { outputs } = shared;
  const { reporter, manifest, reportWith } = startReport(archive, { settings, hooks }, outputs);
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
    const checked = await withChecksum(archive, { signal, credentials: hooks.credentials });
    const opened = await withIndex(checked, { ...run, signal: scope.signal }, reporter);
    target = await targetOf(opened, run, shared, (waiting) => hooks.onProgress?.({ ...progress, waiting }));
    const { tree, sha256, index } = await (target.atomic || !settings.verifyFirst
      ? readThrough(opened.source, run, { phase: 'extract', target, reporter })
      : verifyThenWrite(opened, run, target, reporter));
    await previous;
    await outputs.commit(archive, { manifest, index }, { target, tree, warn: reporter.warn });
    const { pruned } = target;
    return {
      report: reportWith({ ...reporter.totals, ...(sha256 && { sha256 }), ...(pruned !== undefined && { pruned }) }),
    };
  } catch (thrown) {
    const abort = signal.aborted ? abortError(signal) : undefined;
    const report = reportWith({});
    const note = await target?.discard();
    const cause = abort ?? target?.lateFailure ?? withCode(thrown, 'aborted', 'stopped by an unexpected error');
    if (!DAMAGE_CODES.includes(cause.code)) return failed(report, cause, note);
    const diagnosis = 'open' in source ? await source.diagnose?.(signal) : undefined;
    return diagnosis ? failed(report, diagnosis, note) : failed(report, cause, joinAdvice(source), note);
  } finally {
    scope.close();
  }
}

/** Gathers what becomes of an archive's entries: for its report, its manifest and the hooks. */
export function startReport(archive: Archive, { settings, hooks }: Omit<Run, 'signal'>, outputs: OutputFiles) {
  const { source, destination } = archive;
  const started = process.uptime();
  const manifest = outputs.manifestLines(archive);
  const onOutcome = (outcome: Outcome) => {
    manifest?.add(outcome);
    hooks.onOutcome?.(outcome, source);
  };
  const reporter = new Reporter({
    onOutcome: manifest || hooks.onOutcome ? onOutcome : undefined,
    onRefusal: hooks.onRefusal && ((outcome, error) => hooks.onRefusal?.(outcome, error, source)),
  });
  const reportWith = (facts: Partial<ArchiveReport>): ArchiveReport => ({
    ...blankReport(source.label, destination, settings.dryRun ? 'checked' : 'extracted'),
    ...facts,
    durationMs: Math.round((process.uptime() - started) * 1000),
    ...reporter.warnings,
  });
  return { reporter, manifest, reportWith };
}

/** The archive with a source that reads by its index, if it has one. That source works until `run.signal` fires. */
async function withIndex(archive: Archive, run: Run, { warn }: Reporter): Promise<Archive> {
  const { source, index } = archive;
  if (!index || 'entries' in source) return archive;
  const { openIndexed } = await import('../seek/open-indexed.ts');
  // In tar's listing, a hard link whose file is not selected must not be replaced by that file.
  const settings = run.hooks.listsAsArchived ? { ...run.settings, links: 'skip' as const } : run.settings;
  const options = { ...run, settings, warn, listsOnly: listsOnly(run), credentials: run.hooks.credentials };
  return { ...archive, source: await openIndexed(source, index, options) };
}

/** A manifest needs each file's digest, and so its content. */
function listsOnly({ settings, hooks }: Run): boolean {
  return Boolean(hooks.listsOnly && settings.dryRun && !settings.manifest);
}

async function targetOf({ source, destination }: Archive, run: Run, shared: Shared, onWait: (message: string) => void) {
  const { settings, hooks, signal } = run;
  const silent = { map: hooks.map, hasPassedChecks: hooks.hasPassedChecks };
  const reread = (target: Target, stop: AbortSignal) =>
    verify(source, { settings, hooks: silent, signal: AbortSignal.any([signal, stop]) }, target);
  const target = await shared.openTarget(destination, {
    signal,
    onWait,
    reread: source.rereadable ? reread : undefined,
    metadata: hooks.metadata,
    protectedObjects: shared.outputs.protectedObjects,
  });
  if (listsOnly(run)) return new Listing(target);
  return settings.dryRun ? new DryRun(target) : target;
}

/** For a target that cannot take back a write: a dry run of the whole archive comes first. */
async function verifyThenWrite({ source }: Archive, run: Run, target: Target, reporter: Reporter): Promise<ReadResult> {
  const spool = new (await import('../sources/spool.ts')).Spool();
  try {
    const [first, second] = source.rereadable ? [source, source] : spool.record(source);
    const verified = await verify(first, run, new DryRun(target));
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

/** For an output file that could not be finished. */
export function outputFailureNote({ dryRun }: Settings): string | undefined {
  return dryRun ? undefined : 'The archive itself was extracted';
}

/** The report as a failure, whose message names the archive. `notes` give advice, or say what stays behind. */
export function failed(report: ArchiveReport, cause: UntarError, ...notes: (string | undefined)[]): ArchiveResult {
  const { code, path, transient, notFound } = cause;
  const message = `${printable(report.source)}: ${[cause.message, ...notes].filter(Boolean).join('. ')}`;
  return {
    report: { ...report, status: 'failed', error: { code, message, ...(path !== undefined && { path }) } },
    error: new UntarError(code, message, { path, transient, notFound, cause: cause.cause }),
  };
}
