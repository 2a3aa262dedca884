// A shard as the plan stores it.
import type { ArchiveMap } from '../../src/seek/archive-index.ts';
import { tarRangeOf } from '../../src/seek/file-content.ts';
import { DIGEST_BYTES, type IndexSummary, type Point } from '../../src/seek/format.ts';
import { planRanges, pointsAround } from '../../src/seek/tar-ranges.ts';
import type { Range } from '../../src/sources/source.ts';
import type { PlannedWrite } from '../../src/targets/planned-write.ts';
import { type Part, partsOf } from '../../src/targets/s3/index.ts';

/** A write, or this shard's share of one. */
export interface Task extends PlannedWrite {
  /** Only the parts with these indexes. */
  parts?: Range;
  /** Only the completion of an upload, whose parts these shards have sent. */
  completes?: Range;
}

export interface Shard {
  tasks: Task[];
  map: MapExcerpt;
}

/** As much of the index as one shard needs to read any of its tasks, or any part of one. */
interface MapExcerpt extends IndexSummary {
  pieceSize: number;
  entryPoints: Point[];
  /** Runs of segment digests in base64, each with the stored offset at which it begins. */
  digests: [number, string][];
}

/** The parts that a task is to send, cut as a single invocation cuts them. An empty file has none. */
export function partsOfTask(task: Task): Part[] {
  if (task.completes) return [];
  return partsOf(task).slice(task.parts?.start, task.parts?.end);
}

/** Where a part of an upload lies in the tar. */
export function tarRangeOfPart({ content, size }: PlannedWrite, { start, length }: Part): Range {
  return content ? tarRangeOf({ ...content, size }, { start, end: start + length }) : { start: 0, end: 0 };
}

export function excerptOf(map: ArchiveMap, tasks: Task[]): MapExcerpt {
  const ranges = tasks.flatMap((task) => partsOfTask(task).map((part) => tarRangeOfPart(task, part)));
  const points = new Set<Point>();
  for (const range of map.compressions.length > 0 ? ranges : []) {
    const { from, to } = range.start < range.end ? pointsAround(map, range) : {};
    if (from) points.add(from);
    if (to) points.add(to);
  }
  const entryPoints = [...points].sort((a, b) => a.storedOffset - b.storedOffset);
  return { ...map, entryPoints, digests: planRanges(map, ranges).spans.map(({ start, digests }) => [start, digests]) };
}

export function mapOf(excerpt: MapExcerpt): ArchiveMap {
  const { size, pieceSize } = excerpt;
  const digests = Buffer.alloc(Math.ceil(size / pieceSize) * DIGEST_BYTES);
  for (const [start, run] of excerpt.digests) digests.write(run, (start / pieceSize) * DIGEST_BYTES, 'base64');
  return { ...excerpt, digests };
}
