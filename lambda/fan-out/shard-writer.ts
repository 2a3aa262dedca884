// Carries out a shard's tasks with the S3 target's own parts.
import { parseS3 } from '../../src/options/location.ts';
import { abortError, withCode } from '../../src/report/errors.ts';
import { contentOf } from '../../src/seek/file-content.ts';
import { planRanges, readRanges } from '../../src/seek/tar-ranges.ts';
import { ChunkReader } from '../../src/stream/chunks.ts';
import { BucketClient } from '../../src/targets/s3/bucket-client.ts';
import { isCold } from '../../src/targets/s3/cold-storage.ts';
import { FencedOwnership } from '../../src/targets/s3/fenced-ownership.ts';
import { headersOf } from '../../src/targets/s3/headers.ts';
import type { Part } from '../../src/targets/s3/multipart.ts';
import type { CopyOrigin } from '../../src/targets/s3/objects.ts';
import type { Write } from '../../src/targets/s3/ownership.ts';
import { Uploader } from '../../src/targets/s3/uploader.ts';
import { objectOf } from '../run/attempt.ts';
import { ownOutputMetadata } from '../run/own-output.ts';
import { mapOf, partsOfTask, partsOfWrite, type Shard, type Task, tarRangeOfPart } from './shard-format.ts';
import { type SentParts, SharedUpload } from './shared-upload.ts';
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
}

/** Above any sequence number of the invocations before the hand-over, so that their objects are written over. */
const FIRST_SEQUENCE = 2 ** 40;

export class ShardWriter {
  /** Whether any part has been asked of S3 as a copy from the archive. */
  copiesFromArchive = false;

  readonly #step: Step;
  readonly #options: ShardOptions;
  readonly #prefix: string;
  readonly #client: BucketClient;
  readonly #ownership: FencedOwnership;
  readonly #uploader: Uploader;
  readonly #finished: Set<number>;
  readonly #uploads = new Map<number, SharedUpload>();
  readonly #before: string;
  #isSetBack = false;

  constructor(step: Step, options: ShardOptions) {
    const { bucket, key } = parseS3(step.attempt.destination);
    this.#step = step;
    this.#options = options;
    this.#prefix = key;
    this.#finished = new Set(options.progress?.finished);
    this.#client = new BucketClient(bucket, step.settings, step.retryOptions);
    this.#ownership = new FencedOwnership(this.#client, options.mark, step.settings.overwrite, step.lease.fence);
    const progress = { finish: (sequence: number) => this.#finished.add(sequence % FIRST_SEQUENCE) };
    const parts = { client: this.#client, ownership: this.#ownership, progress };
    this.#uploader = new Uploader({ ...parts, uploads: new Map(), isAlone: false });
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
    const { signal, lease } = this.#step;
    const client = this.#client;
    const stop = () => client.stop(abortError(signal));
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop);
    try {
      await client.unlessStopped(this.#writeAll());
      if (client.stopped) throw client.stopped;
      return !this.#isSetBack;
    } catch (thrown) {
      const error = client.stopped ?? withCode(thrown, 'aborted', 'stopped by an unexpected error');
      if (!(await this.#uploader.halt(error))) lease.leaveToLapse();
      throw error;
    } finally {
      signal.removeEventListener('abort', stop);
    }
  }

  async #writeAll(): Promise<void> {
    const { tasks, map } = this.#options.shard;
    const left = tasks.filter(({ number }) => !this.#finished.has(number));
    // Only with its uploads open does the shard know which ranges it needs.
    const pending = (await Promise.all(left.map((task) => this.#prepare(task)))).filter((each) => each !== undefined);
    const ranges = pending.flatMap((each) => {
      return this.#originOf(each) ? [] : each.parts.map((part) => tarRangeOfPart(each.task, part));
    });
    const plan = planRanges(mapOf(map), ranges);
    const step = this.#step;
    async function* read() {
      yield* readRanges(await step.openArchive(), plan, { maxWindow: step.settings.maxWindow, signal: step.signal });
    }
    const tar = new ChunkReader(read());
    for (const each of pending) {
      if (this.#client.stopped) return;
      await this.#send(each, tar);
    }
    await this.#uploader.drain();
  }

  /** Undefined if nothing is left to do. */
  async #prepare(task: Task): Promise<Pending | undefined> {
    const parts = partsOfTask(task);
    const { length } = partsOfWrite(task);
    if (length <= 1) return { task, parts };
    const context = { client: this.#client, ownership: this.#ownership, work: this.#step.work };
    const upload = await SharedUpload.open(context, this.#describe(task), length);
    if (!upload) return undefined;
    upload.adopt(this.#options.progress?.sent[task.number]);
    this.#uploads.set(task.number, upload);
    if (task.completes && !(await this.#gatherParts(task, upload))) return undefined;
    return { task, upload, parts: parts.filter((part) => !upload.has(part)) };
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
    while (shards.length > 0) await Promise.all(shards.splice(0, 32).map(gather));
    return !this.#isSetBack;
  }

  async #send(pending: Pending, tar: ChunkReader): Promise<void> {
    const { task, parts, upload } = pending;
    const { path, size, content, from } = task;
    const write = this.#describe(task);
    const file = { dataStart: 0, ...content, size };
    if (upload) {
      const origin = this.#originOf(pending);
      this.copiesFromArchive ||= origin?.offset !== undefined;
      const afterwards = async () => (task.parts ? undefined : upload.finish());
      const read = ({ start, length }: Part) => contentOf(tar, file, { start, end: start + length });
      await this.#uploader.parts(write, { upload, parts, afterwards }, origin ?? read);
    } else if (content) await this.#uploader.file(write, { path, size, body: contentOf(tar, file) }, undefined);
    else if (from !== undefined) await this.#uploader.copy(write, this.#prefix + from);
    else {
      await this.#ownership.remove(write.headers.Key);
      this.#finished.add(task.number);
    }
  }

  /** Set if S3 can copy the task's parts: from another file, or from a plain tar. */
  #originOf({ task: { from, content }, upload }: Pending): CopyOrigin | undefined {
    const { shard, cannotCopy } = this.#options;
    if (from !== undefined) return { bucket: this.#client.bucket, key: this.#prefix + from };
    if (!upload || !content || content.regions || shard.map.compressions.length > 0 || cannotCopy) return undefined;
    return { ...objectOf(this.#step.attempt), offset: content.dataStart };
  }

  #describe(task: Task): Write {
    const { number, path, size, mode, mtime, from } = task;
    const { settings } = this.#step;
    const address = { bucket: this.#client.bucket, key: this.#prefix + path };
    const headers = headersOf(address, path, { size, mode, mtime: new Date(mtime) }, settings);
    Object.assign(headers.Metadata, ownOutputMetadata(address));
    const isMove = from === path;
    const isHeldBack = isCold(settings) && task.isCopied === true && !isMove;
    if (isHeldBack) headers.StorageClass = undefined;
    // These are marked, so that a shard that runs twice can tell that they are done.
    const isMarked = isMove || isHeldBack || partsOfWrite(task).length > 1;
    const write = { sequence: FIRST_SEQUENCE * (isMove ? 2 : 1) + number, path, size, headers, replaces: isMarked };
    if (isMarked || settings.overwrite !== 'always') this.#ownership.markAlways(write);
    return write;
  }
}
