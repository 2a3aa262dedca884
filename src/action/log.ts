// Everything the step prints goes through here, as the runner takes commands from the log.
import { debug, error, info, isDebug, warning } from '@actions/core';
import { isS3, isUrl } from '../options/location.ts';
import type { ArchiveReport, Progress, Report } from '../report/report.ts';
import { count, formatBytes, formatCounts, formatDuration, printable } from '../report/text.ts';

/** The runner shows this many annotations of a kind. */
const MAX_ANNOTATIONS = 10;
const WARNINGS_PER_ARCHIVE = 5;
const MAX_SUCCESSES = 50;
const PROGRESS_MS = 5000;

/** Text that is one line and holds no command: the runner obeys `::` at a line's start and `##[` anywhere. */
export function escapeCommands(text: string): string {
  return printable(text)
    .replaceAll('##[', '##\\[')
    .replace(/^(\s*):(?=:)/, '$1\\:');
}

export class Log {
  #errors = 0;
  #warnings = 0;
  #successes = 0;
  #lastProgress = Date.now();
  readonly #waiting = new Set<string>();

  info(message: string): void {
    info(escapeCommands(message));
  }

  debug(message: string): void {
    if (isDebug()) debug(escapeCommands(message));
  }

  warning(message: string, code?: string): void {
    if (++this.#warnings > MAX_ANNOTATIONS) this.info(`Warning: ${message}`);
    else warning(escapeCommands(message), { title: titleOf(code) });
  }

  error(message: string, code?: string): void {
    if (++this.#errors > MAX_ANNOTATIONS) this.info(`Error: ${message}`);
    else error(escapeCommands(message), { title: titleOf(code) });
  }

  /** Prints a line now and then, however often it is called. */
  throttled(line: () => string): void {
    if (Date.now() - this.#lastProgress < PROGRESS_MS) return;
    this.#lastProgress = Date.now();
    this.info(line());
  }

  progress({ source, phase, bytesRead, totalBytes, entries, waiting }: Progress): void {
    if (waiting) {
      if (!this.#waiting.has(source)) this.info(`${source}: ${waiting}`);
      this.#waiting.add(source);
      return;
    }
    this.throttled(() => {
      const share = totalBytes ? ` of ${formatBytes(totalBytes)} (${Math.floor((100 * bytesRead) / totalBytes)}%)` : '';
      const read = `${formatBytes(bytesRead)}${share}, ${count(entries, 'entry', 'entries')}`;
      return `${phase === 'verify' ? 'Checking' : 'Unpacking'} ${source}: ${read}`;
    });
  }

  /** `pinned` tells whether `sha256` or `checksum` has a value. */
  archive(archive: ArchiveReport, pinned: boolean): void {
    const { source, destination, status, warnings, moreWarnings = 0 } = archive;
    const shown = this.#warnings < MAX_ANNOTATIONS ? warnings.slice(0, WARNINGS_PER_ARCHIVE) : [];
    for (const { message, code } of shown) this.warning(`${source}: ${message}`, code);
    if (archive.error) {
      this.error(archive.error.message, archive.error.code);
    } else if (++this.#successes <= MAX_SUCCESSES) {
      const action = status === 'checked' ? `Checked ${source} for` : `Extracted ${source} to`;
      const unshown = warnings.length + moreWarnings - shown.length;
      const rest = unshown > 0 ? `; ${count(unshown, 'more warning')} in the report` : '';
      const result = `${action} ${destination}: ${formatCounts(archive)} in ${formatDuration(archive.durationMs)}`;
      // The runner passes a misspelt expression as it does an input that was left out, so only the log can tell.
      const unpinned = !pinned && (isUrl(source) || isS3(source));
      this.info(`${result}${rest}${unpinned ? `; its digest was not pinned: sha256 ${archive.sha256}` : ''}`);
    }
  }

  totals({ archives }: Report): void {
    if (archives.length < 2) return;
    const [failed, skipped] = ['failed', 'skipped'].map(
      (word) => archives.filter(({ status }) => status === word).length,
    );
    const missing = skipped ? `, ${skipped} not found` : '';
    this.info(`${count(archives.length, 'archive')} in all${missing}, ${failed || 'none'} failed.`);
  }
}

function titleOf(code: string | undefined): string {
  return code ? `safe-untar (${code})` : 'safe-untar';
}
