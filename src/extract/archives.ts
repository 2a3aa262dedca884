import { isS3 } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { type Report, reportOf } from '../report/report.ts';
import type { Source } from '../sources/source.ts';
import { extractArchive, failed, type Result } from './archive.ts';
import type { Hooks } from './hooks.ts';
import { type Assignment, assign, ownObjects } from './locations.ts';

// One thread writes for all of them, so more only adds memory.
const ARCHIVES_AT_ONCE = 3;

/** Unpacks each archive, whatever becomes of the others. Rejects only with `invalid-option`, before any work. */
export async function extractArchives(
  sources: readonly Source[],
  settings: Settings,
  hooks: Hooks = {},
): Promise<Report> {
  const assignments = assign(sources, settings);
  const signal = hooks.signal ?? new AbortController().signal;
  const shared = { settings, hooks, signal, protectedObjects: ownObjects(assignments) };
  const announce = ({ report, error }: Result) => hooks.onArchive?.(report, error);

  let results = await inOrder(assignments, settings, async (assignment, turn) => {
    const result = await extractArchive({ ...assignment, ...shared, turn });
    await turn;
    // With a manifest the result may yet change.
    if (settings.manifest === undefined) announce(result);
    return result;
  });
  if (settings.manifest !== undefined) {
    const { writeManifests } = await import('./manifest/write.ts');
    const errors = await writeManifests(
      assignments,
      results.map(({ lines }) => lines),
      settings,
      signal,
    );
    const note = settings.dryRun ? undefined : 'The archive itself was extracted';
    results = results.map((result, index) => (errors[index] ? failed(result.report, errors[index], note) : result));
    results.forEach(announce);
  }
  return reportOf(results.map(({ report }) => report));
}

/** Archives are staged side by side and committed in turn, so a shared destination always ends up the same. */
async function inOrder(
  assignments: Assignment[],
  { destination, overwrite, concurrency }: Settings,
  work: (assignment: Assignment, turn: Promise<unknown> | undefined) => Promise<Result>,
): Promise<Result[]> {
  // S3 has no staging, and the other overwrite rules depend on what the archive before has written.
  const atOnce = !isS3(destination) && overwrite === 'always' ? (concurrency ?? ARCHIVES_AT_ONCE) : 1;
  const running: Promise<Result>[] = [];
  for (const [index, assignment] of assignments.entries()) {
    await running[index - atOnce];
    running.push(work(assignment, running.at(-1)));
  }
  return Promise.all(running);
}
