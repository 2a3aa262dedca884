// The writes that follow the shards: prune, the manifest and the index.
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { Column, PathNumbers } from '../../src/check/name-table.ts';
import { locateArchives } from '../../src/extract/locations.ts';
import { openFile } from '../../src/output/open.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import type { ArchiveIndex } from '../../src/seek/archive-index.ts';
import { entryPointWarning } from '../../src/seek/index-writer.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import type { StoredPlan } from './plan.ts';
import { prune } from './prune.ts';
import { planFromIndex } from './replay.ts';
import { scannedIndex } from './scan.ts';
import type { Step } from './step.ts';

/** Gives the archive's report. `onAdvance` is told when some of the work is stored, so that a later call skips it. */
export async function writeOutputs(step: Step, onAdvance: () => void): Promise<ArchiveReport> {
  const { job, settings } = step;
  // The first plan's answers, since the shards have changed the destination.
  const { plan, index } = await planFromIndex(step, { existed: await existedAtPlanning(step) });
  const pruned = settings.prune ? await prune(step, plan, onAdvance) : undefined;
  if (!settings.dryRun) await step.lease.fence();
  await plan.commit();
  const { report } = plan;
  if (settings.writeIndex) await writeIndex(step, index, report);
  return { ...report, ...(pruned !== undefined && { pruned }), durationMs: Date.now() - Date.parse(job.startedAt) };
}

async function existedAtPlanning({ work }: Step): Promise<(path: string) => boolean> {
  const { taken } = await work.require<StoredPlan>('plan');
  const [paths, isTaken] = [new PathNumbers(), new Column(Uint8Array)];
  const lines = createInterface(Readable.from(work.readBlobs([taken])));
  for await (const line of lines) isTaken.set(paths.add(JSON.parse(line)), 1);
  return (path) => isTaken.get(paths.find(path)) === 1;
}

async function writeIndex(step: Step, index: ArchiveIndex, report: ArchiveReport): Promise<void> {
  const { source, settings, signal } = step;
  const location = locateArchives([source], settings)[0]?.writeIndex as string;
  const file = openFile('index', location, { settings, signal, hooks: { metadata: ownOutputMetadata } });
  await file.append(await scannedIndex(step));
  await file.finish();
  const warning = entryPointWarning(index);
  if (warning) report.warnings.push(warning);
}
