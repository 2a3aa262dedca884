import type { EntryCheck, EntryMap } from './custom.ts';
import { abortError, UntarError, withCode } from './errors.ts';
import { extractOnce, type Pass } from './extract.ts';
import type { Settings } from './options.ts';
import { type ArchiveReport, blankReport, type Outcome, type Progress } from './report.ts';
import type { Source } from './sources/source.ts';
import { Spool } from './sources/spool.ts';
import { dryRun } from './targets/dry-run.ts';
import type { Target } from './targets/target.ts';
import { printable } from './text.ts';
import { Ledger } from './write/ledger.ts';

export interface Job {
  source: Source;
  destination: string;
  settings: Settings;
  signal: AbortSignal;
  openTarget(): Target | Promise<Target>;
  /** Awaited before the commit. */
  turn: Promise<unknown>;
  map?: EntryMap | undefined;
  checks?: readonly EntryCheck[] | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  onOutcome?: ((outcome: Outcome) => void) | undefined;
}

export interface Result {
  report: ArchiveReport;
  error?: UntarError;
}

/** Takes one archive from its source to its commit, or cleans up and reports why not. Never rejects. */
export async function extractArchive(job: Job): Promise<Result> {
  const { source, settings, signal } = job;
  const started = performance.now();
  const report = blankReport(source.label, job.destination, settings.dryRun ? 'checked' : 'extracted');
  const ledger = new Ledger(job.onOutcome);
  const spool = new Spool();
  const elapsed = () => ({ durationMs: Math.round(performance.now() - started) });
  let target: Target | undefined;
  try {
    if (signal.aborted) throw abortError(signal);
    const opened = await job.openTarget();
    target = settings.dryRun ? dryRun(opened) : opened;
    const verified = !target.atomic && settings.verifyFirst ? await verify(job, target, spool) : undefined;
    const { tree, sha256 } = await extractOnce(
      passOf(job, 'extract', { source: verified?.source ?? source, target, ledger }),
    );
    if (verified && verified.sha256 !== sha256)
      throw new UntarError('source-failed', 'it changed while it was being read');
    await job.turn;
    await target.commit(tree, ledger.warn);
    const totals = { ...ledger.totals, ...(target.pruned !== undefined && { pruned: target.pruned }) };
    return { report: { ...report, ...(sha256 && { sha256 }), ...totals, ...elapsed(), ...ledger.warnings } };
  } catch (thrown) {
    const cause = signal.aborted ? abortError(signal) : withCode(thrown, 'aborted', 'stopped by an unexpected error');
    return failed({ ...report, ...elapsed(), ...ledger.warnings }, cause, await target?.discard());
  } finally {
    await spool.close();
  }
}

/** The first of two readings, for a target that cannot take back a write. Gives the source for the second. */
async function verify(job: Job, real: Target, spool: Spool): Promise<{ source: Source; sha256: string | undefined }> {
  const [source, again] = job.source.rereadable ? [job.source, job.source] : spool.record(job.source);
  const target = dryRun(real);
  // The second reading makes the manifest, so this one need not hash the files.
  const settings = { ...job.settings, manifest: undefined };
  const { tree, sha256 } = await extractOnce(
    passOf({ ...job, settings }, 'verify', { source, target, ledger: new Ledger() }),
  );
  await target.rehearse(tree);
  return { source: again, sha256 };
}

function passOf(job: Job, phase: Progress['phase'], parts: Pick<Pass, 'source' | 'target' | 'ledger'>): Pass {
  return {
    ...job,
    ...parts,
    onProgress: (progress) => job.onProgress?.({ source: job.source.label, phase, ...progress }),
  };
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
