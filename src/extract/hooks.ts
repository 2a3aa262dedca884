import type { EntryCheck, EntryMap } from '../entry/custom.ts';
import type { Outcome } from '../entry/outcome.ts';
import type { S3Address } from '../options/location.ts';
import type { UntarError } from '../report/errors.ts';
import type { ArchiveReport, Progress } from '../report/report.ts';
import type { Source } from '../sources/source.ts';
import type { Target } from '../targets/target.ts';

/** How a front follows and steers a run. */
export interface Hooks {
  signal?: AbortSignal | undefined;
  map?: EntryMap | undefined;
  checks?: readonly EntryCheck[] | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Once for each entry. Symlinks come last, as they are made last. */
  onOutcome?: ((outcome: Outcome, source: Source) => void) | undefined;
  /** If set, a refused entry does not end the reading: it is told here, and the archive fails at its end. */
  onRefusal?: ((outcome: Outcome, error: UntarError, source: Source) => void) | undefined;
  /** Once for each archive, in order. */
  onArchive?: ((report: ArchiveReport, error?: UntarError) => void) | undefined;
  openTarget?: (destination: string, signal: AbortSignal, protectedObjects: S3Address[]) => Target | Promise<Target>;
}
