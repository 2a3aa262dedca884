import type { Hooks } from '../extract/hooks.ts';
import type { ArchiveReport } from '../report/report.ts';
import { count, formatCounts, formatDuration, printable } from '../report/text.ts';
import type { CommandLine } from './arguments.ts';
import { complain } from './complain.ts';
import { entryHooks } from './entry-output.ts';
import { tarOptionsWarning } from './implied-flags.ts';
import { ProgressBar } from './progress-bar.ts';

/** What the command prints as a run goes. */
export function outputHooks(line: CommandLine, destination: string): Hooks {
  const { list, json, quiet, 'to-stdout': toStdout } = line.flags;
  const printsEntries = list || toStdout || line.verbosity > 0;
  const showsBar = !quiet && !printsEntries && process.stderr.isTTY && process.env.TERM !== 'dumb';
  const bar = showsBar ? new ProgressBar(process.stderr) : undefined;
  const showsResult = !quiet && !json && !list && !toStdout && line.spelling === 'own';
  const entries = entryHooks(line, destination);
  const waitsShown = new Set<string>();
  const ignored = line.spelling === 'tar' && !quiet && tarOptionsWarning(false);
  if (ignored) complain('warning', ignored.message, ignored.code);
  return {
    ...entries,
    onProgress(progress) {
      const { waiting } = progress;
      if (waiting === undefined) return bar?.update(progress);
      if (quiet || waitsShown.has(waiting)) return;
      waitsShown.add(waiting);
      bar?.erase();
      process.stderr.write(`${printable(`${progress.source}: ${waiting}`)}\n`);
    },
    onArchive(report) {
      entries.onArchive?.(report);
      bar?.finish(report.source);
      if (!quiet && !json) printWarnings(report.source, report);
      if (report.error) complain('error', report.error.message, report.error.code);
      else if (showsResult) process.stdout.write(resultLine(report));
    },
  };
}

export function printWarnings(
  source: string,
  { warnings, moreWarnings }: Pick<ArchiveReport, 'warnings' | 'moreWarnings'>,
): void {
  for (const { code, message } of warnings) complain('warning', `${printable(source)}: ${message}`, code);
  if (moreWarnings) complain('warning', `${printable(source)}: ${count(moreWarnings, 'more warning')}`);
}

function resultLine(report: ArchiveReport): string {
  const [source, destination] = [report.source, report.destination].map(printable);
  const action = report.status === 'checked' ? `Checked ${source} for` : `Extracted ${source} to`;
  return `${action} ${destination}: ${formatCounts(report)} in ${formatDuration(report.durationMs)}\n`;
}
