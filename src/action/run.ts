import { extractArchives } from '../extract/archives.ts';
import { isS3, isUrl } from '../options/location.ts';
import { isPinned } from '../options/options.ts';
import { messageOf, UntarError } from '../report/errors.ts';
import type { Report } from '../report/report.ts';
import { joinSources } from '../sources/join.ts';
import type { Source } from '../sources/source.ts';
import { addToPath } from './add-to-path.ts';
import { SharedPaths } from './artifacts/shared-paths.ts';
import type { ArchiveCache } from './cache/archive-cache.ts';
import { cancellation } from './cancellation.ts';
import type { ActionContext } from './context.ts';
import { archiveSources } from './exclusions.ts';
import { readInputs } from './inputs.ts';
import { Log } from './log.ts';
import { MissingArchives } from './not-found.ts';
import { setOutputs } from './outputs.ts';
import { Previews } from './summary/preview.ts';
import { writeSummary } from './summary/summary.ts';
import { TempFiles } from './temp-files.ts';

const OTHER_ARTIFACTS = 'For an artifact of plain files, use actions/download-artifact';

export async function run(): Promise<void> {
  const log = new Log();
  const temp = new TempFiles();
  try {
    const report = await extract({ inputs: readInputs(log), log, temp, signal: cancellation() });
    if (!report.ok) process.exitCode = 1;
  } catch (error) {
    log.error(messageOf(error), error instanceof UntarError ? error.code : undefined);
    process.exitCode = 1;
  } finally {
    await temp.remove(log);
  }
}

async function extract(context: ActionContext): Promise<Report> {
  const { inputs, log, signal } = context;
  const { settings, credentials } = inputs;
  const cache = await openCache(context);
  const missing = new MissingArchives(context);
  const sources = await findSources(context, cache, missing);
  const previews = inputs.summary ? new Previews(sources) : undefined;
  const sharedPaths = SharedPaths.of(sources, settings.destination);
  let ended = 0;
  const extracted = await extractArchives(sources, settings, {
    signal,
    credentials,
    onProgress: (progress) => log.progress(progress),
    onOutcome:
      (previews || sharedPaths) &&
      ((outcome, source) => {
        previews?.add(outcome, source);
        sharedPaths?.add(outcome, source);
      }),
    onArchive(archive, error) {
      const source = sources[ended++] as Source;
      sharedPaths?.finish(archive, source);
      if (source.artifact && archive.error?.code === 'not-an-archive') archive.error.message += `. ${OTHER_ARTIFACTS}`;
      if (!missing.skips(archive, error)) log.archive(archive, isPinned(settings));
    },
  });
  const report = missing.amend(extracted);
  log.totals(report);
  setOutputs(report, cache?.allHit() ?? false, missing.hasSeenAny);
  if (previews) await writeSummary(report, previews, log);
  await cache?.save(sources, report);
  if (report.ok) addToPath(inputs.addToPath, report, log);
  return report;
}

async function openCache(context: ActionContext): Promise<ArchiveCache | undefined> {
  if (!context.inputs.cache) return undefined;
  const { settings } = context.inputs;
  if (settings.index && !isPinned(settings)) {
    context.log.info('The cache is not used: it keeps whole archives, and index reads only parts.');
    return undefined;
  }
  if (context.inputs.archives.some((spec) => isUrl(spec) || isS3(spec))) {
    return new (await import('./cache/archive-cache.ts')).ArchiveCache(context);
  }
  context.log.info('The cache is not used: it keeps only archives from URLs and S3.');
  return undefined;
}

async function findSources(
  context: ActionContext,
  cache: ArchiveCache | undefined,
  missing: MissingArchives,
): Promise<Source[]> {
  const { archives, artifacts, credentials, settings } = context.inputs;
  if (artifacts.length > 0) {
    return (await import('./artifacts/sources.ts')).artifactSources(context, () => {
      missing.hasSeenAny = true;
    });
  }
  const options = { ...credentials, join: settings.join };
  const found = (await archiveSources(archives, options)).map((source) => missing.watch(source));
  const sources = settings.join ? [joinSources(found)] : found;
  return cache ? sources.map((source) => cache.wrap(source)) : sources;
}
