// Cuts writes into shards, by bytes and by count.
import type { ArchiveMap } from '../../src/seek/archive-index.ts';
import { START } from '../../src/seek/index-writer.ts';
import { pointsAround } from '../../src/seek/tar-ranges.ts';
import type { PlannedWrite } from '../../src/targets/planned-write.ts';
import { type Part, partsOf } from '../../src/targets/s3/index.ts';
import { type Task, tarRangeOfPart } from './shard-format.ts';

/** Enough to outweigh what it takes to start a shard. */
const ENOUGH_TASKS = 2000;
/** A shard reads about one segment more than it needs, so one of tiny files takes more, until it spans this many. */
const ENOUGH_SEGMENTS = 10;
const MAX_TASKS = 25_000;
/** Bytes that need not be downloaded still take time. This many count as one that must. */
const WRITTEN_PER_STORED = 4;

/** `end` follows the last shard of a stage. A stage needs all earlier ones done. */
export type Cut = Task[] | 'end';

interface Cost {
  bytes: number;
  /** The stored length of the segment in which it begins. No shard is cut shorter: each would read all of that. */
  segment: number;
}

export class ShardCutter {
  readonly #map: ArchiveMap;
  readonly #shardSize: number;
  #shards = 0;
  #tasks: Task[] = [];
  #bytes = 0;
  /** How far into the stored archive the shard reads so far. */
  #storedEnd = 0;

  constructor(map: ArchiveMap, shardSize: number) {
    this.#map = map;
    this.#shardSize = shardSize;
  }

  /** Two stages: the writes, and the completion of those uploads that are spread over several shards. */
  *cut(writes: Iterable<PlannedWrite>): Generator<Cut> {
    const completions: Task[] = [];
    for (const write of writes) {
      const parts = partsOf(write);
      if (parts.length > 1) yield* this.#addParts(write, parts, completions);
      else {
        yield* this.#makeRoom(write, parts[0]);
        this.#tasks.push(write);
      }
    }
    yield* this.#flush();
    yield 'end';
    for (const completion of completions) {
      this.#tasks.push(completion);
      yield* this.#flush();
    }
    yield 'end';
  }

  *#addParts(write: PlannedWrite, parts: Part[], completions: Task[]): Generator<Cut> {
    let task: (Task & Required<Pick<Task, 'parts'>>) | undefined;
    let firstShard: number | undefined;
    for (const part of parts) {
      yield* this.#makeRoom(write, part);
      firstShard ??= this.#shards;
      if (!task || this.#tasks.length === 0) {
        task = { ...write, parts: { start: part.index, end: part.index } };
        this.#tasks.push(task);
      }
      task.parts.end++;
    }
    if (firstShard === this.#shards) this.#tasks[this.#tasks.length - 1] = write;
    else completions.push({ ...write, completes: { start: firstShard ?? 0, end: this.#shards + 1 } });
  }

  /** Ends the shard if this part would overfill it, and counts the part. */
  *#makeRoom(write: PlannedWrite, part: Part | undefined): Generator<Cut> {
    const { bytes, segment } = this.#costOf(write, part);
    const { length } = this.#tasks;
    const hasEnough = length >= MAX_TASKS || (length >= ENOUGH_TASKS && this.#bytes >= segment * ENOUGH_SEGMENTS);
    if (hasEnough || this.#bytes + bytes > Math.max(this.#shardSize, segment)) yield* this.#flush();
    this.#bytes += bytes;
  }

  /** Stored offsets are known only at entry points, and are taken to run evenly between them. */
  #costOf(write: PlannedWrite, part: Part | undefined): Cost {
    const written = (part?.length ?? 0) / WRITTEN_PER_STORED;
    if (!write.content) return { bytes: written, segment: 0 };
    const { dataStart } = write.content;
    const range = part ? tarRangeOfPart(write, part) : { start: dataStart, end: dataStart };
    const first = this.#segmentAt(range.start);
    const last = range.end < first.to.decodedOffset ? first : this.#segmentAt(range.end);
    const segment = last.to.storedOffset - last.from.storedOffset;
    const share = (range.end - last.from.decodedOffset) / (last.to.decodedOffset - last.from.decodedOffset || 1);
    const storedStart = Math.max(this.#storedEnd, first.from.storedOffset);
    this.#storedEnd = last.from.storedOffset + segment * share;
    const isPlain = this.#map.compressions.length === 0;
    return {
      bytes: Math.max(this.#storedEnd - storedStart, written),
      segment: isPlain ? this.#map.pieceSize : segment,
    };
  }

  #segmentAt(offset: number) {
    const { size, tarSize } = this.#map;
    const { from = START, to } = pointsAround(this.#map, { start: offset, end: offset + 1 });
    return { from, to: to ?? { storedOffset: size, decodedOffset: tarSize } };
  }

  *#flush(): Generator<Cut> {
    if (this.#tasks.length === 0) return;
    const tasks = this.#tasks;
    [this.#tasks, this.#bytes] = [[], 0];
    this.#shards++;
    yield tasks;
  }
}
