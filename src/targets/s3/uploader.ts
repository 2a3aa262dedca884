import { setTimeout as sleep } from 'node:timers/promises';
import { type UntarError, withCode } from '../../report/errors.ts';
import { faultOf } from '../../s3/faults.ts';
import { Body, type FileContent } from './body.ts';
import type { BucketClient } from './bucket-client.ts';
import type { OpenUpload, UploadProgress } from './checkpoint.ts';
import { copyPartSize, Multipart, needsNewUpload, type Part, partsOf, uploadPartSize } from './multipart.ts';
import { type CopyOrigin, copyObject, deleteObject } from './objects.ts';
import type { Ownership, Write } from './ownership.ts';
import { archiveChanged, type RereadFile } from './reread.ts';
import { SmallUploads } from './small-uploads.ts';
import { type PendingWrite, WriteQueue } from './write-queue.ts';

const MAX_UPLOADS_PER_WRITE = 3;
const GRACE_MS = 1500;

interface UploaderOptions {
  client: BucketClient;
  progress: Pick<UploadProgress, 'finish'>;
  ownership: Ownership;
  /** By the sequence number of their write. */
  uploads: Map<number, OpenUpload>;
  /** Whether the caller sees to it that no other run writes the same keys. */
  isAlone: boolean;
}

/**
 * Turns writes into requests. Each method returns once it has all it needs of the entry, and the write goes on in the
 * background. The first failure there stops the client.
 */
export class Uploader {
  readonly #options: UploaderOptions;
  readonly #client: BucketClient;
  readonly #small: SmallUploads;
  readonly #queue = new WriteQueue();
  // Left to the collector, used parts would pile up to several times the budget.
  #freeBuffers: Buffer[] = [];

  constructor(options: UploaderOptions) {
    this.#options = options;
    this.#client = options.client;
    this.#small = new SmallUploads(options.client);
  }

  async file(write: Write, entry: FileContent, reread: RereadFile | undefined): Promise<void> {
    const parts = partsOf(write.size, uploadPartSize(write.size));
    if (parts.length > 1) return this.#largeFile(write, new Body(entry), parts, reread);

    this.#freeBuffers = [];
    const release = await this.#client.reserve(write.size);
    const content = Buffer.allocUnsafe(write.size);
    await new Body(entry).read(0, content).catch((error) => {
      release();
      throw error;
    });
    this.#launch(write.sequence, this.#queue.enter(write.headers.Key), release, () =>
      this.#options.ownership.claim(write, (condition) => this.#small.put(write.headers, content, condition)),
    );
  }

  async copy(write: Write, from: string): Promise<void> {
    const { ownership } = this.#options;
    const release = await this.#client.reserve(0);
    this.#launch(write.sequence, this.#queue.enter(write.headers.Key, from), release, async () => {
      if (ownership.isLost(write.headers.Key) || (await ownership.isCopied(write, from))) return;
      const parts = partsOf(write.size, copyPartSize(write.size));
      if (parts.length > 1) return this.#largeCopy(write, from, parts);
      try {
        await ownership.claim(write, (condition) => copyObject(this.#client, write.headers, from, condition));
      } catch (error) {
        // An object is copied onto itself to archive it. That worked, but the answer was lost.
        if (from !== write.headers.Key || faultOf(error).name !== 'InvalidObjectState') throw error;
      }
    });
  }

  async remove(sequence: number, key: string): Promise<void> {
    const release = await this.#client.reserve(0);
    this.#launch(sequence, this.#queue.enter(key), release, async () => {
      if (!this.#options.ownership.isLost(key)) await deleteObject(this.#client, key);
    });
  }

  /**
   * Some parts of an upload that the caller has begun. They are copied, or `content` gives each one's bytes in turn.
   * `afterwards` is called once all have arrived.
   */
  async parts(
    write: Write,
    { upload, parts, afterwards }: { upload: Multipart; parts: Part[]; afterwards: () => Promise<void> },
    content: CopyOrigin | ((part: Part) => FileContent['body']),
  ): Promise<void> {
    const requests: Promise<void>[] = [];
    for (const part of parts) {
      if (typeof content === 'function') {
        const body = new Body({ path: write.path, size: part.length, body: content(part) });
        const { content: bytes, release } = await this.#readPart(body, { ...part, start: 0 });
        requests.push(this.#track(upload.upload(part, bytes), release));
      } else {
        const release = await this.#client.reserve(0);
        requests.push(this.#track(upload.copy(part, content), release));
      }
    }
    this.#launch(write.sequence, this.#queue.enter(write.headers.Key), undefined, async () => {
      await Promise.all(requests);
      if (this.#client.stopped) throw this.#client.stopped;
      await afterwards();
    });
  }

  /** Waits until every write has succeeded or failed. */
  drain(): Promise<void> {
    return this.#queue.drain();
  }

  /** Starts no further request, and cuts those in flight after a moment. False if any had to be cut. */
  async halt(reason: UntarError): Promise<boolean> {
    this.#client.stop(reason);
    const isDrained = await Promise.race([this.drain().then(() => true), sleep(GRACE_MS, false, { ref: false })]);
    this.#client.cut();
    return isDrained;
  }

  async #largeFile(write: Write, body: Body, parts: Part[], reread: RereadFile | undefined): Promise<void> {
    const upload = this.#multipart(write);
    const pending = this.#queue.enter(write.headers.Key);
    const begun = pending.ready.then(() => upload.begin(parts.length));
    const requests = [this.#watch(begun.then(() => upload.sweep(this.#options.isAlone)))];

    const feed = async () => {
      // A new upload need not wait for its id before it reads. A paused one must know which parts still stand.
      if (this.#options.uploads.has(write.sequence)) await begun;
      for (const part of parts) {
        if (upload.has(part)) continue;
        const { content, release } = await this.#readPart(body, part);
        requests.push(this.#watch(begun.then(() => upload.upload(part, content))).then(release));
      }
    };
    const fed = this.#client.unlessStopped(feed());
    const isRead = this.#watch(fed);
    this.#launch(write.sequence, pending, undefined, async () => {
      await isRead;
      await this.#complete(write, upload, requests, reread && (() => this.#uploadAgain(upload, parts, reread)));
    });
    await fed;
  }

  async #readPart(body: Body, { start, length }: Part): Promise<{ content: Buffer; release: () => void }> {
    const unreserve = await this.#client.reserve(length);
    const free = this.#freeBuffers.pop();
    const buffer = free && free.length >= length ? free : Buffer.allocUnsafeSlow(length);
    const release = () => {
      this.#freeBuffers.push(buffer);
      unreserve();
    };
    const content = buffer.subarray(0, length);
    await body.read(start, content).catch((error) => {
      release();
      throw error;
    });
    return { content, release };
  }

  /** A part at a time, outside the budget: writes that wait for this one may hold all of that. */
  async #uploadAgain(upload: Multipart, parts: Part[], reread: RereadFile): Promise<void> {
    const { checksums } = upload;
    await upload.begin(parts.length);
    await reread(async (entry) => {
      const body = new Body(entry);
      const buffer = Buffer.allocUnsafeSlow(uploadPartSize(entry.size));
      for (const part of parts) {
        const content = buffer.subarray(0, part.length);
        await body.read(part.start, content);
        await upload.upload(part, content);
      }
    });
    if (upload.checksums !== checksums) throw archiveChanged();
  }

  async #largeCopy(write: Write, from: string, parts: Part[]): Promise<void> {
    const upload = this.#multipart(write);
    const origin = { bucket: this.#client.bucket, key: from };
    const copyParts = async () => {
      await upload.begin(parts.length);
      const copies = parts.filter((part) => !upload.has(part)).map((part) => this.#watch(upload.copy(part, origin)));
      await Promise.all([...copies, upload.sweep(this.#options.isAlone)]);
    };
    await this.#complete(write, upload, [copyParts()], copyParts);
  }

  #multipart(write: Write): Multipart {
    // If the answer to its completion is lost, the mark shows whether the object is this one.
    this.#options.ownership.markAlways(write);
    return new Multipart(this.#client, write.headers, write.sequence, this.#options.uploads);
  }

  /** `startOver` begins a new upload and sends every part. Without it, the need for one is a transient failure. */
  async #complete(
    write: Write,
    upload: Multipart,
    requests: Promise<void>[],
    startOver: (() => Promise<void>) | undefined,
  ): Promise<void> {
    await Promise.all(requests);
    for (let uploads = 1; ; uploads++) {
      if (this.#client.stopped) throw this.#client.stopped;
      try {
        await this.#options.ownership.claim(write, (condition) => upload.complete(condition));
        return await upload.close();
      } catch (error) {
        if (!needsNewUpload(error) || !startOver || uploads === MAX_UPLOADS_PER_WRITE) throw error;
      }
      await upload.close();
      await startOver();
    }
  }

  #launch(sequence: number, pending: PendingWrite, release: (() => void) | undefined, work: () => Promise<void>): void {
    const done = pending.ready.then(work).then(() => this.#options.progress.finish(sequence));
    this.#watch(done).then(() => {
      release?.();
      pending.end();
    });
  }

  /** Has `drain` wait for a request that belongs to no launched write yet. */
  async #track(request: Promise<void>, release: () => void): Promise<void> {
    const pending = this.#queue.enter('');
    await this.#watch(request);
    release();
    pending.end();
  }

  /** Never rejects: a failure stops the client, and comes out of the target's present or next method. */
  #watch(work: Promise<void>): Promise<void> {
    return work.catch((error) => this.#client.stop(withCode(error, 'destination-failed', 'cannot write to S3')));
  }
}
