import type { Entry } from '../entry/entry.ts';
import type { Outcome, SkipReason } from '../entry/outcome.ts';
import { UntarError } from '../report/errors.ts';
import type { ArchiveReport, Warn, Warning } from '../report/report.ts';
import { count, someOf } from '../report/text.ts';

const MAX_WARNINGS = 50;
const EXAMPLES = 3;

type Totals = Pick<ArchiveReport, 'files' | 'directories' | 'links' | 'skipped' | 'bytes'>;

/** The refusals that concern one entry, after which the rest can still be judged. */
const ENTRY_REFUSALS =
  /^(invalid-file-name|absolute-file-name|unsafe-.*|missing-link-target|path-conflict|tarbomb|non-portable-.*|already-exists|limit-exceeded)$/;

interface Listeners {
  onOutcome?: ((outcome: Outcome) => void) | undefined;
  onRefusal?: ((outcome: Outcome, error: UntarError) => void) | undefined;
}

/** Records what became of each entry of one reading, and the warnings. */
export class Reporter {
  readonly totals: Totals = { files: 0, directories: 0, links: 0, skipped: 0, bytes: 0 };

  readonly #warnings: Warning[] = [];
  readonly #onOutcome: Listeners['onOutcome'];
  readonly #onRefusal: Listeners['onRefusal'];
  #firstRefusal: UntarError | undefined;
  #unlisted = 0;
  #strippedAway = false;
  readonly #stripped = { files: 0, examples: [] as string[] };

  constructor({ onOutcome, onRefusal }: Listeners = {}) {
    this.#onRefusal = onRefusal;
    this.#onOutcome = onOutcome;
  }

  readonly warn: Warn = (warning) => {
    if (this.#warnings.length < MAX_WARNINGS) this.#warnings.push(warning);
    else this.#unlisted++;
  };

  get warnings(): Pick<ArchiveReport, 'warnings' | 'moreWarnings'> {
    return { warnings: this.#warnings, ...(this.#unlisted > 0 && { moreWarnings: this.#unlisted }) };
  }

  written(entry: Entry, archivePath: string, sha256: string | null = null): void {
    if (entry.type === 'file') {
      this.totals.files++;
      this.totals.bytes += entry.size;
    } else if (entry.type === 'directory') this.totals.directories++;
    else this.totals.links++;
    this.#onOutcome?.(outcomeOf(entry, entry.path, archivePath, sha256, false));
  }

  /** An entry that had its place in the destination, and was not written there. */
  skipped(entry: Entry, archivePath: string, reason: SkipReason): void {
    this.totals.skipped++;
    this.#onOutcome?.(outcomeOf(entry, entry.path, archivePath, null, reason));
  }

  /** An entry that was left out before it had a place. */
  unselected(archived: Entry, reason: SkipReason): void {
    this.totals.skipped++;
    this.#strippedAway ||= reason === 'empty-path' && archived.type !== 'directory';
    this.#onOutcome?.(outcomeOf(archived, null, archived.path, null, reason));
  }

  /** A file whose whole path `strip-components` took. It is reported as unselected too. */
  stripped(archivePath: string): void {
    if (++this.#stripped.files <= EXAMPLES) this.#stripped.examples.push(archivePath);
  }

  /** Throws `error`, unless a listener wants to hear of every refusal: then `finish` throws the first. */
  refused(entry: Entry, archivePath: string, error: unknown): void {
    const isRefusal = error instanceof UntarError && error.path !== undefined && ENTRY_REFUSALS.test(error.code);
    if (!this.#onRefusal || !isRefusal) throw error;
    this.#firstRefusal ??= error;
    this.#onRefusal(outcomeOf(entry, null, archivePath, null, false), error);
  }

  /** Call after the last entry. */
  finish(): void {
    if (this.#firstRefusal) throw this.#firstRefusal;
    const { files, examples } = this.#stripped;
    if (this.#strippedAway && this.totals.files + this.totals.links === 0) {
      this.warn({ code: 'nothing-left', message: 'strip-components or rename left no file to unpack' });
    } else if (examples[0] !== undefined) {
      const problem = `strip-components took the whole path of ${count(files, 'file')}, and so dropped ${someOf(examples, files)}`;
      const advice = 'Strip fewer components, or leave out with exclude what is not wanted';
      this.warn({ code: 'stripped-file', message: `${problem}. ${advice}`, path: examples[0] });
    }
  }
}

function outcomeOf(
  { type, size, mode, mtime, linkTarget }: Entry,
  path: string | null,
  archivePath: string,
  sha256: string | null,
  skipped: SkipReason | false,
): Outcome {
  return { path, archivePath, type, size, mode, mtime, sha256, linkTarget: linkTarget ?? null, skipped };
}
