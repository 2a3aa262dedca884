// Reads the ranges that a shard's tasks need, and hands each task to the S3 writer.
import { Readable } from 'node:stream';
import { withCode } from '../../src/report/errors.ts';
import { contentOf } from '../../src/seek/file-content.ts';
import { planRanges, readRanges } from '../../src/seek/tar-ranges.ts';
import { ChunkReader, type Chunks } from '../../src/stream/chunks.ts';
import {
  type CopyOrigin,
  FencedGuard,
  type Part,
  Prefix,
  partsOf,
  S3Writer,
  type SentParts,
  type SharedUpload,
  type Write,
} from '../../src/targets/s3/index.ts';
import { objectOf } from '../run/attempt.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import { mapOf, partsOfTask, type Shard, type Task, tarRangeOfPart } from './shard-format.ts';
import type { Step } from './step.ts';

/** By the number of each write. A receipt holds `sent`. */
export interface ShardProgress {
  finished: number[];
  sent: Record<number, SentParts>;
}

interface ShardOptions {
  shard: Shard;
  mark: string;
  progress: ShardProgress | undefined;
  cannotCopy: boolean;
}

/** A task, and what is left of it. */
interface Pending {
  task: Task;
  parts: Part[];
  upload?: SharedUpload | undefined;
  /** Set if S3 can copy the parts: from another file, or from a plain tar. */
  origin?: CopyOrigin | undefined;
}

const RECEIPTS_AT_ONCE = 32;

export class ShardWriter {
  /** Whether any part has been asked of S3 as a copy from the archive. */
  copiesFromArchive = false;

  readonly #step: Step;
  readonly #options: ShardOptions;
  readonly #prefix: Prefix;
  readonly #writer: S3Writer;
  readonly #finished: Set<number>;
  readonly #uploads = new Map<number, SharedUpload>();
  readonly #before: string;
  #isSetBack = false;

  constructor(step: Step, options: ShardOptions) {
    this.#step = step;
    this.#options = options;
    this.#finished = new Set(options.progress?.finished);
    this.#prefix = new Prefix(step.attempt.destination, step.settings, { ...step.retryOptions, signal: step.signal });
    this.#writer = new S3Writer(this.#prefix, {
      guard: new FencedGuard(this.#prefix, options.mark, step.lease.fence),
      metadata: ownOutputMetadata,
      onDone: (number) => this.#finished.add(number),
    });
    this.#before = JSON.stringify(this.progress);
  }

  get progress(): ShardProgress {
    const sent = { ...this.#options.progress?.sent };
    for (const [number, upload] of this.#uploads) sent[number] = upload.sent;
    return { finished: [...this.#finished], sent };
  }

  get hasAdvanced(): boolean {
    return JSON.stringify(this.progress) !== this.#before;
  }

  /** False if other shards must run again first. Whatever happens, no request is in flight afterwards. */
  async run(): Promise<boolean> {
    const { client } = this.#prefix;
    try {
      await client.unlessStopped(this.#writeAll());
      return !this.#isSetBack;
    } catch (thrown) {
      const error = client.stopped ?? withCode(thrown, 'aborted', 'stopped by an unexpected error');
      if (!(await this.#writer.halt(error))) this.#step.lease.leaveToLapse();
      throw error;
    }
  }

  async #writeAll(): Promise<void> {
    const left = this.#options.shard.tasks.filter(({ number }) => !this.#finished.has(number));
    // Only with its uploads open does the shard know which ranges it needs.
    const pending = (await Promise.all(left.map((task) => this.#prepare(task)))).filter((each) => each !== undefined);
    const tar = new ChunkReader(this.#read(pending.filter(({ origin }) => !origin)));
    for (const each of pending) await this.#send(each, tar);
    await this.#writer.finish();
  }

  async *#read(pending: Pending[]): Chunks {
    const { settings, signal } = this.#step;
    const ranges = pending.flatMap(({ task, parts }) => parts.map((part) => tarRangeOfPart(task, part)));
    const plan = planRanges(mapOf(this.#options.shard.map), ranges);
    yield* readRanges(await this.#step.openArchive(), plan, { maxWindow: settings.maxWindow, signal });
  }

  /** Undefined if nothing is left to do. */
  async #prepare(task: Task): Promise<Pending | undefined> {
    const parts = partsOfTask(task);
    if (partsOf(task).length <= 1) return { task, parts: task.content ? parts : [] };
    const upload = await this.#writer.share(writeOf(task), this.#step.work);
    if (!upload) return undefined;
    upload.adopt(this.#options.progress?.sent[task.number]);
    this.#uploads.set(task.number, upload);
    if (task.completes && !(await this.#gatherParts(task, upload))) return undefined;
    return { task, upload, parts: parts.filter((part) => !upload.has(part)), origin: this.#originOf(task) };
  }

  #originOf({ from, content }: Task): CopyOrigin | undefined {
    const { shard, cannotCopy } = this.#options;
    if (from !== undefined) return this.#prefix.addressOf(from);
    if (!content || content.regions || shard.map.compressions.length > 0 || cannotCopy) return undefined;
    return { ...objectOf(this.#step.attempt), offset: content.dataStart };
  }

  /** Takes back the receipt of each shard whose parts went to an upload that was given up. */
  async #gatherParts({ number, completes = { start: 0, end: 0 } }: Task, upload: SharedUpload): Promise<boolean> {
    const { work } = this.#step;
    const gather = async (shard: number) => {
      if (upload.adopt((await work.read<ShardProgress['sent']>(`receipts/${shard}`))?.[number])) return;
      this.#isSetBack = true;
      await work.delete(`progress/${shard}`);
      await work.delete(`receipts/${shard}`);
    };
    const shards = Array.from({ length: completes.end - completes.start }, (_, index) => completes.start + index);
    await Readable.from(shards).forEach(gather, { concurrency: RECEIPTS_AT_ONCE });
    return !this.#isSetBack;
  }

  #send({ task, parts, upload, origin }: Pending, tar: ChunkReader): Promise<void> {
    const file = { dataStart: 0, ...task.content, size: task.size };
    if (!upload) return this.#writer.apply(writeOf(task), task.content && contentOf(tar, file));
    this.copiesFromArchive ||= origin?.offset !== undefined;
    const read = ({ start, length }: Part) => contentOf(tar, file, { start, end: start + length });
    return this.#writer.applyParts(writeOf(task), upload, { parts, source: origin ?? read, completes: !task.parts });
  }
}

function writeOf(task: Task): Write {
  const isMove = task.from === task.path;
  return { ...task, phase: isMove ? 'move' : 'shard', replaces: isMove };
}
