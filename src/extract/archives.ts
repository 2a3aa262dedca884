import { isS3 } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { OutputFiles } from '../output/output-files.ts';
import { type Report, reportOf } from '../report/report.ts';
import type { Source } from '../sources/source.ts';
import { targetOpener } from '../targets/open.ts';
import { type ArchiveResult, extractArchive, failed, outputFailureNote } from './archive.ts';
import type { Hooks } from './hooks.ts';
import { locateArchives } from './locations.ts';

// One thread writes for all of them, so more only adds memory.
const ARCHIVES_AT_ONCE = 3;

/** Unpacks each archive, whatever becomes of the others. Rejects only with `invalid-option`, before any work. */
export async function extractArchives(
  sources: readonly Source[],
  settings: Settings,
  hooks: Hooks = {},
): Promise<Report> {
  const archives = locateArchives(sources, settings);
  const run = { settings, hooks, signal: hooks.signal ?? new AbortController().signal };
  const outputs = new OutputFiles(archives, run);
  const shared = { outputs, openTarget: hooks.openTarget ?? targetOpener(settings) };
  const announce = ({ report, error }: ArchiveResult) => hooks.onArchive?.(report, error);

  // Archives are staged side by side and committed in order, so a shared destination always ends up the same.
  const running: Promise<ArchiveResult>[] = [];
  for (const [index, archive] of archives.entries()) {
    await running[index - archivesAtOnce(settings)];
    const previous = running.at(-1);
    const ended = extractArchive(archive, run, shared, previous).then(async (result) => {
      await previous;
      // An output file that cannot be finished may yet change the result.
      if (outputs.isEmpty) announce(result);
      return result;
    });
    running.push(ended);
  }
  let results = await Promise.all(running);
  if (!outputs.isEmpty) {
    const errors = await outputs.finish();
    const note = outputFailureNote(settings);
    results = results.map((result, index) => (errors[index] ? failed(result.report, errors[index], note) : result));
    results.forEach(announce);
  }
  return reportOf(results.map(({ report }) => report));
}

/** S3 has no staging, and the other overwrite rules depend on what the archive before has written. */
function archivesAtOnce({ destination, overwrite, concurrency }: Settings): number {
  return !isS3(destination) && overwrite === 'always' ? (concurrency ?? ARCHIVES_AT_ONCE) : 1;
}
