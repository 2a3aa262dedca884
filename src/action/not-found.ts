import type { UntarError } from '../report/errors.ts';
import { type ArchiveReport, type Report, reportOf } from '../report/report.ts';
import type { ByteSource } from '../sources/source.ts';
import type { ActionContext } from './context.ts';

/** Applies `if-not-found`: unless it is `error`, an archive that does not exist is skipped and does not fail the step. */
export class MissingArchives {
  /** Whether an archive has been opened or an artifact listed, whatever became of it. */
  hasSeenAny = false;

  readonly #context: ActionContext;
  readonly #skipped = new Set<ArchiveReport>();

  constructor(context: ActionContext) {
    this.#context = context;
  }

  /** The same source, which sets `hasSeenAny` once it opens. */
  watch(source: ByteSource): ByteSource {
    const { open, openRanges } = source;
    const seen = <T>(opened: T) => {
      this.hasSeenAny = true;
      return opened;
    };
    return {
      ...source,
      open: (...call) => open(...call).then(seen),
      ...(openRanges && { openRanges: (...call) => openRanges(...call).then(seen) }),
    };
  }

  /** Tells whether the archive is skipped, and logs it if so. */
  skips(archive: ArchiveReport, error: UntarError | undefined): boolean {
    const { inputs, log } = this.#context;
    if (!error?.notFound || inputs.ifNotFound === 'error') return false;
    this.#skipped.add(archive);
    if (inputs.ifNotFound === 'warn') log.warning(`Skipped ${error.message}`);
    else log.info(`Skipped ${error.message}`);
    return true;
  }

  /** The report, with `skipped` in place of those failures. */
  amend({ archives }: Report): Report {
    const asSkipped = ({ error, ...archive }: ArchiveReport): ArchiveReport => ({ ...archive, status: 'skipped' });
    return reportOf(archives.map((archive) => (this.#skipped.has(archive) ? asSkipped(archive) : archive)));
  }
}
