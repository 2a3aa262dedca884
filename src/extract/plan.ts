// Checks an archive by its index, and gives its writes in place of making them. Whoever asks may then make them in any
// number of processes, and commits the plan when they are done.
import type { PathTree } from '../check/path-tree.ts';
import type { CheckedEntry, SafePath } from '../check/security.ts';
import type { S3Address } from '../options/location.ts';
import { OutputFiles } from '../output/output-files.ts';
import { abortError, UntarError, withCode } from '../report/errors.ts';
import type { ArchiveReport } from '../report/report.ts';
import type { IndexedBody } from '../seek/entry-row.ts';
import type { IndexedSource } from '../seek/indexed-archive.ts';
import { CompressedLines } from '../stream/compressed-lines.ts';
import { Listing } from '../targets/dry-run.ts';
import { factsOf, removalOf } from '../targets/planned-write.ts';
import type { Destination } from '../targets/target.ts';
import { outputFailureNote, startReport } from './archive.ts';
import { type Archive, locateArchives } from './locations.ts';
import { readThrough } from './read-through.ts';
import type { Run } from './run.ts';
import { WriteLog } from './write-log.ts';

export interface PlanOptions<D> {
  /** The destination must have no links or directories, as on S3. `protectedObjects` are the run's own. */
  openDestination(location: string, protectedObjects: S3Address[]): D;
  /** Answers in place of the destination's `exists`, to make a plan again after its writes have begun. */
  existed?: ((path: string) => boolean) | undefined;
}

export interface Plan<D> {
  destination: D;
  tree: PathTree;
  writes: WriteLog;
  /** The paths that `overwrite: never` leaves as they are. */
  taken: CompressedLines<string>;
  /** What the archive's report will be. */
  report: ArchiveReport;
  /** Writes the manifest. Call it once the writes have been made. */
  commit(): Promise<void>;
}

/** Changes nothing. Throws if the archive is refused. */
export async function planArchive<D extends Destination>(
  source: IndexedSource,
  run: Run,
  options: PlanOptions<D>,
): Promise<Plan<D>> {
  const [archive] = locateArchives([source], run.settings) as [Archive];
  if (archive.refusal) throw archive.refusal;
  const outputs = new OutputFiles([archive], run);
  const { reporter, manifest, reportWith } = startReport(archive, run, outputs);
  await outputs.checkWritable(archive);

  const destination = options.openDestination(archive.destination, outputs.protectedObjects);
  const target = new Planner(destination, options.existed);
  const { tree, sha256 } = await readThrough(source, run, { phase: 'extract', target, reporter }).catch((error) => {
    throw run.signal.aborted ? abortError(run.signal) : withCode(error, 'aborted', 'stopped by an unexpected error');
  });
  await target.checkTree(tree);

  async function commit() {
    await outputs.commit(archive, { manifest, index: undefined }, { target, tree, warn: reporter.warn });
    const [error] = await outputs.finish();
    const note = outputFailureNote(run.settings);
    if (error) throw note ? new UntarError(error.code, `${error.message}. ${note}`, error) : error;
  }
  const report = reportWith({ ...reporter.totals, ...(sha256 && { sha256 }) });
  return { destination, tree, writes: target.writes, taken: target.taken, report, commit };
}

/** Notes each write, and each path that is taken. */
class Planner extends Listing {
  readonly writes = new WriteLog();
  readonly taken = new CompressedLines<string>();
  readonly #existed: PlanOptions<unknown>['existed'];

  constructor(destination: Destination, existed: PlanOptions<unknown>['existed']) {
    super(destination);
    this.#existed = existed;
  }

  override async exists(path: SafePath): Promise<boolean> {
    const isTaken = this.#existed?.(path) ?? (await super.exists(path));
    if (isTaken) this.taken.add(path);
    return isTaken;
  }

  override file(entry: CheckedEntry, replaces: boolean): void {
    const { dataStart, regions } = entry.body as IndexedBody;
    this.writes.add({ ...factsOf(entry), content: { dataStart, regions } }, replaces);
  }

  override copy(entry: CheckedEntry, from: SafePath): void {
    this.writes.add({ ...factsOf(entry), from });
  }

  override hardLink(entry: CheckedEntry, from: SafePath): void {
    this.copy(entry, from);
  }

  override remove(path: SafePath): void {
    this.writes.add(removalOf(path));
  }
}
