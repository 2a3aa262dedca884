import { extractArchives } from '../extract/archives.ts';
import { isS3, isUrl } from '../options/location.ts';
import { messageOf, UntarError } from '../report/errors.ts';
import type { Report } from '../report/report.ts';
import { resolveSources } from '../sources/resolve.ts';
import type { Source } from '../sources/source.ts';
import type { ArchiveCache } from './cache.ts';
import { readInputs } from './inputs.ts';
import { Log } from './log.ts';
import { setOutputs } from './outputs.ts';
import { Scratch } from './scratch.ts';
import type { Step } from './step.ts';
import { writeSummary } from './summary.ts';
import { Tallies } from './tally.ts';

export async function run(): Promise<void> {
  const log = new Log();
  const scratch = new Scratch();
  try {
    const report = await unpack({ inputs: readInputs(), log, scratch, signal: cancellation() });
    if (!report.ok) process.exitCode = 1;
  } catch (error) {
    log.error(messageOf(error), error instanceof UntarError ? error.code : undefined);
    process.exitCode = 1;
  } finally {
    await scratch.remove(log);
  }
}

async function unpack(step: Step): Promise<Report> {
  const { inputs, log, signal } = step;
  const cache = await openCache(step);
  const sources = await findSources(step, cache);
  const tallies = new Tallies(sources);
  const report = await extractArchives(sources, inputs.settings, {
    signal,
    onProgress(progress) {
      log.progress(progress);
    },
    onOutcome: (outcome, source) => tallies.add(outcome, source),
    onArchive: (archive) => log.archive(archive, inputs.settings.sha256 !== undefined),
  });
  log.totals(report);
  setOutputs(report, cache?.allHit() ?? false);
  await writeSummary(report, tallies, log);
  await cache?.save(sources, report);
  return report;
}

async function openCache(step: Step): Promise<ArchiveCache | undefined> {
  if (!step.inputs.cache) return undefined;
  if (step.inputs.archives.some((spec) => isUrl(spec) || isS3(spec))) {
    return new (await import('./cache.ts')).ArchiveCache(step);
  }
  step.log.info('The cache is not used: it keeps only archives from URLs and S3.');
  return undefined;
}

async function findSources(step: Step, cache: ArchiveCache | undefined): Promise<Source[]> {
  const { archives, artifacts, authorization } = step.inputs;
  if (artifacts.length > 0) return (await import('./artifacts.ts')).artifactSources(step);
  const sources = await resolveSources(archives, { authorization });
  return cache ? sources.map((source) => cache.wrap(source)) : sources;
}

/** The runner cancels a step with SIGINT, then SIGTERM. Both leave the engine time to roll back. */
function cancellation(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => controller.abort(new Error(`the step was cancelled (${name})`)));
  }
  return controller.signal;
}
