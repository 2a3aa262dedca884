import { LimitCounter } from '../check/limits.ts';
import type { PathTree } from '../check/path-tree.ts';
import { type Content, contentFrom } from '../output/output-file.ts';
import { Selector } from '../remap/select.ts';
import type { Progress } from '../report/report.ts';
import { entryPointWarning, IndexWriter } from '../seek/index-writer.ts';
import type { Source } from '../sources/source.ts';
import { pace } from '../stream/pace.ts';
import type { Target } from '../targets/target.ts';
import { EntryWriter } from '../write/entry-writer.ts';
import type { Reporter } from '../write/reporter.ts';
import { createPipeline } from './pipeline.ts';
import { Reading } from './reading.ts';
import type { Run } from './run.ts';

const ENTRIES_PER_PROGRESS = 256;

interface ReadThroughOptions {
  phase: Progress['phase'];
  target: Target;
  reporter: Reporter;
}

export interface ReadResult {
  tree: PathTree;
  sha256: string | undefined;
  /** Under `write-index`. */
  index?: Content | undefined;
}

/** Reads an archive once, and sends each entry through the pipeline to the target. The caller commits. */
export async function readThrough(source: Source, run: Run, options: ReadThroughOptions): Promise<ReadResult> {
  const { settings, hooks, signal } = run;
  const { phase, target, reporter } = options;
  const limits = new LimitCounter(settings);
  const onRead = () => {
    const { bytesRead, totalBytes } = reading;
    hooks.onProgress?.({ source: source.label, phase, bytesRead, totalBytes, entries: limits.entries });
  };
  const writesIndex = settings.writeIndex && !('indexed' in source);
  const indexWriter = writesIndex ? new IndexWriter() : undefined;
  const { warn } = reporter;
  const reading = new Reading(source, { settings, limits, warn, signal, onRead, indexWriter });
  const selector = new Selector(settings);
  const writer = new EntryWriter({ target, settings, limits, reporter, signal });
  const pipeline = createPipeline(run, { target, limits, selector, writer, reporter });
  try {
    for await (const batch of await reading.entries()) {
      for (const entry of batch) {
        const pause = pace(signal);
        if (pause) await pause;
        limits.addEntry(entry.path, entry.size);
        if (phase === 'extract') hooks.onEntry?.(entry, source);
        try {
          const pending = pipeline.run(entry);
          if (pending) await pending;
        } catch (error) {
          reporter.refused(entry, entry.path, error);
        }
        if (limits.entries % ENTRIES_PER_PROGRESS === 0) onRead();
      }
    }
  } finally {
    reading.close();
  }
  reading.verify();
  selector.finish(reading.trustsIndex);
  await writer.finish();
  reporter.finish();
  onRead();
  const index = indexWriter && (await finishIndex(indexWriter, reading.sha256 as string, run, reporter));
  return { tree: writer.tree, sha256: reading.sha256, index };
}

async function finishIndex(
  writer: IndexWriter,
  sha256: string,
  { settings }: Run,
  { warn }: Reporter,
): Promise<Content> {
  const { members, summary } = await writer.finish(() => sha256, settings.ignoreZeros);
  const warning = entryPointWarning(summary);
  if (warning) warn(warning);
  return contentFrom(members);
}
