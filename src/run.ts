import { extractArchive, failed, type Result } from './archive.ts';
import { type Assignment, assign, ownObjects } from './assignments.ts';
import type { EntryCheck, EntryMap } from './custom.ts';
import { type UntarError, withCode } from './errors.ts';
import { isS3, type S3Address } from './location.ts';
import { ManifestLines } from './manifest.ts';
import type { Settings } from './options.ts';
import { type ArchiveReport, type Outcome, type Progress, type Report, reportOf } from './report.ts';
import type { Source } from './sources/source.ts';
import { checkManifestPlace, manifestEntryPath, writeManifest } from './targets/manifest-file.ts';
import { openTarget } from './targets/open.ts';
import type { Target } from './targets/target.ts';

// One thread writes for all of them, so more only adds memory.
const ARCHIVES_AT_ONCE = 3;

/** How a front follows and steers a run. */
export interface Hooks {
  signal?: AbortSignal | undefined;
  map?: EntryMap | undefined;
  checks?: readonly EntryCheck[] | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Once for each entry. Symlinks come last, as they are made last. */
  onOutcome?: ((outcome: Outcome, source: Source) => void) | undefined;
  /** Once for each archive, in order. */
  onArchive?: ((report: ArchiveReport, error?: UntarError) => void) | undefined;
  openTarget?: (destination: string, signal: AbortSignal, spare: S3Address[]) => Target | Promise<Target>;
}

interface Run {
  assignments: Assignment[];
  spare: S3Address[];
  settings: Settings;
  hooks: Hooks;
  signal: AbortSignal;
}

type Finished = Result & { lines: ManifestLines | undefined; manifest: string | undefined };

/** Unpacks each archive, whatever becomes of the others. Rejects only with `invalid-option`, before any work. */
export async function extractArchives(
  sources: readonly Source[],
  settings: Settings,
  hooks: Hooks = {},
): Promise<Report> {
  const assignments = assign(sources, settings);
  const signal = hooks.signal ?? new AbortController().signal;
  const run = { assignments, spare: ownObjects(assignments), settings, hooks, signal };
  // Archives are staged side by side and committed in order, so a shared destination always ends up the same.
  // S3 has no staging, and the other overwrite rules depend on what the archive before has written.
  const isStaged = !isS3(settings.destination) && settings.overwrite === 'always';
  const atOnce = isStaged ? (settings.concurrency ?? ARCHIVES_AT_ONCE) : 1;

  const finishing: Promise<Finished>[] = [];
  for (const [index, assignment] of assignments.entries()) {
    await finishing[index - atOnce];
    const turn = finishing.at(-1) ?? Promise.resolve();
    const finish = async (result: Finished) => {
      await turn;
      // A manifest that cannot be written still changes the result.
      if (settings.manifest === undefined) hooks.onArchive?.(result.report, result.error);
      return result;
    };
    finishing.push(runOne(assignment, turn, run).then(finish));
  }
  const results = await Promise.all(finishing);
  if (settings.manifest !== undefined) {
    await writeManifests(results, run);
    for (const { report, error } of results) hooks.onArchive?.(report, error);
  }
  return reportOf(results.map((result) => result.report));
}

async function runOne(assignment: Assignment, turn: Promise<unknown>, run: Run): Promise<Finished> {
  const { source, destination, manifest, refusal } = assignment;
  const { settings, hooks, signal, spare } = run;
  const lines = manifest ? new ManifestLines(assignment.sharesManifest ? source.label : undefined) : undefined;
  const onOutcome = (outcome: Outcome) => {
    lines?.add(outcome);
    hooks.onOutcome?.(outcome, source);
  };
  const reserved = manifest && manifestEntryPath(manifest, destination);
  const open = () => {
    if (refusal) throw refusal;
    if (manifest) checkManifestPlace(manifest, destination);
    return (
      hooks.openTarget?.(destination, signal, spare) ?? openTarget(destination, settings, { signal, spare, reserved })
    );
  };
  const { map, checks, onProgress } = hooks;
  const job = { source, destination, settings, signal, turn, map, checks, onProgress, openTarget: open };
  return { ...(await extractArchive({ ...job, onOutcome: (lines ?? hooks.onOutcome) && onOutcome })), lines, manifest };
}

/** Writes the manifests of the archives that succeeded. Those whose manifest cannot be written become failures. */
async function writeManifests(results: Finished[], { assignments, settings, signal }: Run): Promise<void> {
  const groups = new Map<string, Finished[]>();
  for (const result of results) {
    if (result.error || !result.manifest) continue;
    if (!groups.has(result.manifest)) groups.set(result.manifest, []);
    groups.get(result.manifest)?.push(result);
  }
  const spare = assignments.flatMap(({ source }) => source.object ?? []);
  const destinations = new Set(assignments.map(({ destination }) => destination));
  for (const [manifest, sharers] of groups) {
    try {
      // Again, for the links that this run's archives have made since.
      for (const destination of destinations)
        if (manifestEntryPath(manifest, destination)) checkManifestPlace(manifest, destination);
      await writeManifest(
        manifest,
        sharers.flatMap((result) => result.lines ?? []),
        settings,
        { signal, spare },
      );
    } catch (error) {
      const cause = withCode(error, 'destination-failed', 'cannot write the manifest');
      const note = settings.dryRun ? undefined : 'The archive itself was extracted';
      for (const result of sharers) Object.assign(result, failed(result.report, cause, note));
    }
  }
}
