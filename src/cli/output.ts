import type { Outcome } from '../entry/outcome.ts';
import type { Hooks } from '../extract/hooks.ts';
import { destinationOf } from '../options/template.ts';
import type { ArchiveReport } from '../report/report.ts';
import { count, formatCounts, formatDuration, printable } from '../report/text.ts';
import type { Source } from '../sources/source.ts';
import type { Call } from './arguments.ts';
import { listingLine } from './listing.ts';
import { ProgressBar } from './progress-bar.ts';

const COLOURS = { error: 31, warning: 33 };

/** Writes `error: ...` or `warning: ...` to standard error. */
export function complain(level: keyof typeof COLOURS, message: string, code?: string): void {
  const { stderr, env } = process;
  const label = code ? `${level} (${code}):` : `${level}:`;
  const coloured = stderr.isTTY && !env.NO_COLOR && env.TERM !== 'dumb';
  stderr.write(`${coloured ? `\x1b[1;${COLOURS[level]}m${label}\x1b[0m` : label} ${message}\n`);
}

/** What the command prints as a run goes. */
export function outputHooks({ list, json, quiet }: Call['flags'], destination: string): Hooks {
  const showsBar = !quiet && !list && process.stderr.isTTY && process.env.TERM !== 'dumb';
  const bar = showsBar ? new ProgressBar(process.stderr) : undefined;
  const listEntry = (outcome: Outcome, source: Source) => {
    if (outcome.skipped !== 'root') process.stdout.write(listingLine(outcome, destinationOf(destination, source)));
  };
  return {
    onProgress(progress) {
      bar?.update(progress);
    },
    onOutcome: list ? listEntry : undefined,
    onArchive(report) {
      bar?.finish(report.source);
      if (!quiet && !json) printWarnings(report);
      if (report.error) complain('error', report.error.message, report.error.code);
      else if (!quiet && !json && !list) process.stdout.write(resultLine(report));
    },
  };
}

function printWarnings({ source, warnings, moreWarnings }: ArchiveReport): void {
  for (const { code, message } of warnings) complain('warning', `${printable(source)}: ${message}`, code);
  if (moreWarnings) complain('warning', `${printable(source)}: ${count(moreWarnings, 'more warning')}`);
}

function resultLine(report: ArchiveReport): string {
  const [source, destination] = [report.source, report.destination].map(printable);
  const action = report.status === 'checked' ? `Checked ${source} for` : `Extracted ${source} to`;
  return `${action} ${destination}: ${formatCounts(report)} in ${formatDuration(report.durationMs)}\n`;
}
