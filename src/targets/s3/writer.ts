import type { Entry } from '../../entry/entry.ts';
import { withCode } from '../../report/errors.ts';
import { faultOf } from '../../s3/faults.ts';
import { Body } from './body.ts';
import type { Journal, OpenUpload } from './checkpoint.ts';
import { copyPartSize, Multipart, type Part, partsOf, uploadPartSize } from './multipart.ts';
import { copyObject, deleteObject } from './objects.ts';
import type { Ownership, Write } from './ownership.ts';
import { SmallUploads } from './small-uploads.ts';
import type { Traffic } from './traffic.ts';
import { type Turn, WriteQueue } from './write-queue.ts';

interface Context {
  traffic: Traffic;
  journal: Journal;
  ownership: Ownership;
  /** By the number of their call. */
  uploads: Map<number, OpenUpload>;
  /** Whether the caller sees to it that no other run writes the same keys. */
  isAlone: boolean;
}

/**
 * Turns calls into requests. Each method returns once it has all it needs of the entry, and the write goes on in the
 * background. The first failure there stops the traffic.
 */
export class Writer {
  readonly #context: Context;
  readonly #traffic: Traffic;
  readonly #small: SmallUploads;
  readonly #queue = new WriteQueue();
  // Left to the collector, used parts would pile up to several times the budget.
  #spareParts: Buffer[] = [];

  constructor(context: Context) {
    this.#context = context;
    this.#traffic = context.traffic;
    this.#small = new SmallUploads(context.traffic);
  }

  async file(write: Write, entry: Entry): Promise<void> {
    const parts = partsOf(write.size, uploadPartSize(write.size));
    if (parts.length > 1) return this.#largeFile(write, new Body(entry), parts);

    this.#spareParts = [];
    const release = await this.#traffic.reserve(write.size);
    const content = Buffer.allocUnsafe(write.size);
    await new Body(entry).read(0, content).catch((error) => {
      release();
      throw error;
    });
    this.#launch(write.call, this.#queue.enter(write.headers.Key), release, () =>
      this.#context.ownership.claim(write, (condition) => this.#small.put(write.headers, content, condition)),
    );
  }

  async copy(write: Write, from: string): Promise<void> {
    const { ownership } = this.#context;
    const release = await this.#traffic.reserve(0);
    this.#launch(write.call, this.#queue.enter(write.headers.Key, from), release, async () => {
      if (ownership.isLost(write.headers.Key) || (await ownership.isCopied(write, from))) return;
      const parts = partsOf(write.size, copyPartSize(write.size));
      if (parts.length > 1) return this.#largeCopy(write, from, parts);
      try {
        await ownership.claim(write, (condition) => copyObject(this.#traffic, write.headers, from, condition));
      } catch (error) {
        // An object is copied onto itself to archive it. That worked, but the answer was lost.
        if (from !== write.headers.Key || faultOf(error).name !== 'InvalidObjectState') throw error;
      }
    });
  }

  async remove(call: number, key: string): Promise<void> {
    const release = await this.#traffic.reserve(0);
    this.#launch(call, this.#queue.enter(key), release, async () => {
      if (!this.#context.ownership.isLost(key)) await deleteObject(this.#traffic, key);
    });
  }

  /** Waits until every write has succeeded or failed. */
  drain(): Promise<void> {
    return this.#queue.drain();
  }

  async #largeFile(write: Write, body: Body, parts: Part[]): Promise<void> {
    const upload = new Multipart(this.#traffic, write.headers, write.call, this.#context.uploads);
    const turn = this.#queue.enter(write.headers.Key);
    const begun = turn.ready.then(() => upload.begin(parts.length));
    const requests = [this.#watch(begun.then(() => upload.sweep(this.#context.isAlone)))];

    const feed = async () => {
      // A new upload need not wait for its id before it reads. A paused one must know which parts still stand.
      if (this.#context.uploads.has(write.call)) await begun;
      for (const part of parts) {
        if (upload.has(part)) continue;
        const { content, release } = await this.#readPart(body, part);
        requests.push(this.#watch(begun.then(() => upload.upload(part, content))).then(release));
      }
    };
    const fed = this.#traffic.unlessStopped(feed());
    const isRead = this.#watch(fed);
    this.#launch(write.call, turn, undefined, async () => {
      await isRead;
      await this.#complete(write, upload, requests);
    });
    await fed;
  }

  async #readPart(body: Body, { start, length }: Part): Promise<{ content: Buffer; release: () => void }> {
    const unreserve = await this.#traffic.reserve(length);
    const spare = this.#spareParts.pop();
    const buffer = spare && spare.length >= length ? spare : Buffer.allocUnsafeSlow(length);
    const release = () => {
      this.#spareParts.push(buffer);
      unreserve();
    };
    const content = buffer.subarray(0, length);
    await body.read(start, content).catch((error) => {
      release();
      throw error;
    });
    return { content, release };
  }

  async #largeCopy(write: Write, from: string, parts: Part[]): Promise<void> {
    const upload = new Multipart(this.#traffic, write.headers, write.call, this.#context.uploads);
    await upload.begin(parts.length);
    const copies = parts.filter((part) => !upload.has(part)).map((part) => this.#watch(upload.copy(part, from)));
    await this.#complete(write, upload, [...copies, upload.sweep(this.#context.isAlone)]);
  }

  async #complete(write: Write, upload: Multipart, requests: Promise<void>[]): Promise<void> {
    await Promise.all(requests);
    if (this.#traffic.stopped) throw this.#traffic.stopped;
    await this.#context.ownership.claim(write, (condition) => upload.complete(condition));
    await upload.close();
  }

  #launch(call: number, turn: Turn, release: (() => void) | undefined, work: () => Promise<void>): void {
    const done = turn.ready.then(work).then(() => this.#context.journal.finish(call));
    this.#watch(done).then(() => {
      release?.();
      turn.end();
    });
  }

  /** Never rejects: a failure stops the traffic, and comes out of the present or the next call. */
  #watch(work: Promise<void>): Promise<void> {
    return work.catch((error) => this.#traffic.stop(withCode(error, 'destination-failed', 'cannot write to S3')));
  }
}
