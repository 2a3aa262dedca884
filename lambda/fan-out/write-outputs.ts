// The writes that follow the shards: prune, the manifest and the index.
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { locateArchives } from '../../src/extract/locations.ts';
import { openFile } from '../../src/output/open.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import type { ArchiveIndex } from '../../src/seek/archive-index.ts';
import { entryPointWarning } from '../../src/seek/index-writer.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import type { Plan } from './plan.ts';
import { prune } from './prune.ts';
import { type Replayed, replay } from './replay.ts';
import { scannedIndex } from './scan.ts';
import type { Step } from './step.ts';

/** Gives the archive's report. `onAdvance` is told when some of the work is stored, so that a later call skips it. */
export async function writeOutputs(step: Step, onAdvance: () => void): Promise<ArchiveReport> {
  const { job, settings } = step;
  const taken = await takenPaths(step);
  let pruned: number | undefined;
  const commit = async (replayed: Replayed) => {
    if (settings.prune) pruned = await prune(step, replayed, onAdvance);
    if (!settings.dryRun) await step.lease.fence();
  };
  // The plan's answers, since the shards have changed the destination.
  const { report, index } = await replay(step, { methods: () => ({ exists: (path) => taken.has(path) }), commit });
  if (settings.writeIndex) await writeIndex(step, index, report);
  return { ...report, ...(pruned !== undefined && { pruned }), durationMs: Date.now() - Date.parse(job.startedAt) };
}

async function takenPaths({ work }: Step): Promise<Set<string>> {
  const { taken } = await work.require<Plan>('plan');
  const paths = new Set<string>();
  for await (const line of createInterface(Readable.from(work.readBlobs([taken])))) paths.add(JSON.parse(line));
  return paths;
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
