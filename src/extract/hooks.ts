import type { EntryCheck, EntryMap } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import type { Outcome } from '../entry/outcome.ts';
import type { UntarError } from '../report/errors.ts';
import type { ArchiveReport, Progress } from '../report/report.ts';
import type { Credentials } from '../sources/request-headers.ts';
import type { Source } from '../sources/source.ts';
import type { OpenTarget } from '../targets/open.ts';
import type { TargetOptions } from '../targets/target.ts';

/** How a front follows and steers a run. */
export interface Hooks {
  signal?: AbortSignal | undefined;
  map?: EntryMap | undefined;
  checks?: readonly EntryCheck[] | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Each entry as archived, in order, before it is selected. Its body is not to be read. */
  onEntry?: ((archived: Entry, source: Source) => void) | undefined;
  /** Once for each entry. Symlinks come last, as they are made last. */
  onOutcome?: ((outcome: Outcome, source: Source) => void) | undefined;
  /** If set, a refused entry does not end the reading: it is told here, and the archive fails at its end. */
  onRefusal?: ((outcome: Outcome, error: UntarError, source: Source) => void) | undefined;
  /** Once for each archive, in order. */
  onArchive?: ((report: ArchiveReport, error?: UntarError) => void) | undefined;
  /** Makes a dry run a listing, which with an index reads no entry from the archive. */
  listsOnly?: boolean | undefined;
  /** The listing is tar's, in which a hard link stays a link and does not need its file. */
  listsAsArchived?: boolean | undefined;
  /** Those of URL sources. An index or a list of checksums gets them if it has its archive's origin. */
  credentials?: Credentials | undefined;
  /** The archive passed its checks in an earlier invocation, perhaps of an earlier release, and is partly written. */
  hasPassedChecks?: boolean | undefined;
  metadata?: TargetOptions['metadata'];
  /** In place of the target that the destination names. */
  openTarget?: OpenTarget;
}
