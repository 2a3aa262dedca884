import type { Outcome } from '../entry/outcome.ts';
import type { S3Address } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { abortError, UntarError, withCode } from '../report/errors.ts';
import { type ArchiveReport, blankReport } from '../report/report.ts';
import { printable } from '../report/text.ts';
import type { Source } from '../sources/source.ts';
import { dryRun } from '../targets/dry-run.ts';
import { openTarget } from '../targets/open.ts';
import type { Target } from '../targets/target.ts';
import { Ledger } from '../write/ledger.ts';
import type { Hooks } from './hooks.ts';
import type { Assignment } from './locations.ts';
import { ManifestLines } from './manifest/lines.ts';
import { reserveManifest } from './manifest/place.ts';
import { extractOnce } from './pipeline.ts';

export interface Job extends Assignment {
  settings: Settings;
  hooks: Hooks;
  signal: AbortSignal;
  /** The run's own objects on S3. */
  protectedObjects: S3Address[];
  /** The archive before this one, which has to finish before this one commits. */
  turn: Promise<unknown> | undefined;
}

export interface Result {
  report: ArchiveReport;
  error?: UntarError;
  /** Of an archive that passed and has a manifest. */
  lines?: ManifestLines | undefined;
}

/** Takes one archive from its source to its commit, or cleans up and reports why not. Never rejects. */
export async function extractArchive(job: Job): Promise<Result> {
  const { source, settings, hooks, signal } = job;
  const started = process.uptime();
  const lines = job.manifest ? new ManifestLines(job.sharesManifest ? source.label : undefined) : undefined;
  const onOutcome = (outcome: Outcome) => {
    lines?.add(outcome);
    hooks.onOutcome?.(outcome, source);
  };
  const ledger = new Ledger(lines || hooks.onOutcome ? onOutcome : undefined);
  const reportWith = (facts: Partial<ArchiveReport>): ArchiveReport => ({
    ...blankReport(source.label, job.destination, settings.dryRun ? 'checked' : 'extracted'),
    ...facts,
    durationMs: Math.round((process.uptime() - started) * 1000),
    ...ledger.warnings,
  });

  let target: Target | undefined;
  try {
    target = await targetOf(job);
    const { tree, sha256 } = await (target.atomic || !settings.verifyFirst ? readOnce : readTwice)(job, target, ledger);
    await job.turn;
    await target.commit(tree, ledger.warn);
    const { pruned } = target;
    return {
      report: reportWith({ ...ledger.totals, ...(sha256 && { sha256 }), ...(pruned !== undefined && { pruned }) }),
      lines,
    };
  } catch (thrown) {
    const abort = signal.aborted ? abortError(signal) : undefined;
    const report = reportWith({});
    const note = await target?.discard();
    const cause = abort ?? target?.lateFailure ?? withCode(thrown, 'aborted', 'stopped by an unexpected error');
    return failed(report, cause, note);
  }
}

async function targetOf({
  destination,
  manifest,
  refusal,
  settings,
  hooks,
  signal,
  protectedObjects,
}: Job): Promise<Target> {
  if (signal.aborted) throw abortError(signal);
  if (refusal) throw refusal;
  if (manifest) reserveManifest(manifest, destination);
  const target = await (hooks.openTarget?.(destination, signal, protectedObjects) ??
    openTarget(destination, settings, { signal, protectedObjects }));
  return settings.dryRun ? dryRun(target) : target;
}

function readOnce(job: Job, target: Target, ledger: Ledger, source: Source = job.source) {
  return extractOnce({ ...job, phase: 'extract', source, target, ledger });
}

/** For a target that cannot take back a write: the whole way into a dry run first. */
async function readTwice(job: Job, target: Target, ledger: Ledger) {
  const spool = new (await import('../sources/spool.ts')).Spool();
  try {
    const [first, second] = job.source.rereadable ? [job.source, job.source] : spool.record(job.source);
    // The second reading makes the manifest, so the first need not hash the files.
    const settings = { ...job.settings, manifest: undefined };
    const verified = await extractOnce({
      ...job,
      phase: 'verify',
      source: first,
      target: dryRun(target),
      ledger: new Ledger(),
      settings,
    });
    await target.rehearse(verified.tree);
    const result = await readOnce(job, target, ledger, second);
    if (result.sha256 !== verified.sha256) throw new UntarError('source-failed', 'it changed while it was being read');
    return result;
  } finally {
    await spool.close();
  }
}

/** The report as a failure, whose message names the archive. `note` says what stays behind. */
export function failed(report: ArchiveReport, cause: UntarError, note?: string): Result {
  const { code, path, transient } = cause;
  const message = `${printable(report.source)}: ${cause.message}${note ? `. ${note}` : ''}`;
  return {
    report: { ...report, status: 'failed', error: { code, message, ...(path !== undefined && { path }) } },
    error: new UntarError(code, message, { path, transient, cause: cause.cause }),
  };
}
