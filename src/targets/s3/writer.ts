import type { Entry } from '../../entry/entry.ts';
import { messageOf, type UntarError } from '../../report/errors.ts';
import { faultOf } from '../../s3/faults.ts';
import { abortUpload } from '../../s3/writable.ts';
import { clock } from '../../stream/clock.ts';
import type { TargetOptions } from '../target.ts';
import { Body } from './body.ts';
import type { BucketClient } from './bucket-client.ts';
import type { OpenUpload } from './checkpoint.ts';
import { isCold } from './cold-storage.ts';
import { type CopyOrigin, copyObject } from './copy.ts';
import type { Guard } from './guard.ts';
import { headersOf } from './headers.ts';
import { Multipart, needsNewUpload, type Part, partsOf, uploadPartSize } from './multipart.ts';
import type { Prefix } from './prefix.ts';
import { archiveChanged, type RereadFile } from './reread.ts';
import { SharedUpload, type UploadStore } from './shared-upload.ts';
import { SmallUploads } from './small-uploads.ts';
import { type ObjectWrite, serialOf, WRITE_MARK, type Write } from './write.ts';
import { WriteQueue } from './write-queue.ts';

const MAX_UPLOADS_PER_WRITE = 3;
const GRACE_MS = 1500;

interface WriterOptions {
  guard: Guard;
  metadata: TargetOptions['metadata'];
  /** Told the number of each write that has succeeded. */
  onDone?(number: number): void;
  /** The uploads that an earlier invocation left open. */
  uploads?: OpenUpload[] | undefined;
  /** Whether the caller sees to it that no other run writes the same keys. */
  isAlone?: boolean;
}

/** Gives each part's bytes in turn, or says where S3 can copy them from. */
type PartSource = ((part: Part) => Entry['body']) | CopyOrigin;

/**
 * Applies writes to a prefix. A call returns once it has read all the content that it needs, and the write goes on in
 * the background. The first failure there stops the client, and comes out of the present or the next call.
 */
export class S3Writer {
  readonly #prefix: Prefix;
  readonly #client: BucketClient;
  readonly #options: WriterOptions;
  readonly #small: SmallUploads;
  readonly #queue: WriteQueue;
  /** By the number of their write. */
  readonly #uploads: Map<number, OpenUpload>;
  // Left to the collector, used parts would pile up to several times the budget.
  #freeBuffers: Buffer[] = [];

  constructor(prefix: Prefix, options: WriterOptions) {
    this.#prefix = prefix;
    this.#client = prefix.client;
    this.#options = options;
    this.#small = new SmallUploads(prefix.client);
    this.#queue = new WriteQueue(prefix.client);
    this.#uploads = new Map(structuredClone(options.uploads)?.map((upload) => [upload.call, upload]));
  }

  /** Those that are open now, but for shared ones. */
  get uploads(): OpenUpload[] {
    return structuredClone([...this.#uploads.values()].filter(({ id }) => id));
  }

  /** Uploads `body`. Without one, it copies the object that the write names, or else deletes. */
  async apply(write: Write, body?: Entry['body'], reread?: RereadFile): Promise<void> {
    const { path, size, from } = write;
    const parts = partsOf(write);
    if (!body) {
      const release = await this.#client.reserve(0);
      const remove = () => this.#options.guard.remove(this.#prefix.key + path);
      this.#launch(write, from === undefined ? remove : this.#copier(write, from, parts)).then(release);
    } else if (parts.length > 1) await this.#uploadLarge(write, new Body({ path, size, body }), parts, reread);
    else await this.#uploadSmall(write, new Body({ path, size, body }));
  }

  /** Joins a large write's upload, or begins it. Undefined if the object has been made already. */
  share(write: Write, store: UploadStore): Promise<SharedUpload | undefined> {
    const context = { client: this.#client, guard: this.#options.guard, store };
    return SharedUpload.open(context, this.#describe(write, true), partsOf(write).length);
  }

  /** Sends some parts of a shared upload. If it `completes` the upload, all others must have been sent. */
  async applyParts(
    write: Write,
    upload: SharedUpload,
    share: { parts: Part[]; source: PartSource; completes: boolean },
  ) {
    const { parts, source, completes } = share;
    const requests: Promise<void>[] = [];
    for (const part of parts) {
      if (typeof source === 'function') {
        const body = new Body({ path: write.path, size: part.length, body: source(part) });
        const { content, release } = await this.#read(body, { start: 0, length: part.length }, true);
        requests.push(this.#queue.add({}, () => upload.upload(part, content)).then(release));
      } else {
        const release = await this.#client.reserve(0);
        requests.push(this.#queue.add({}, () => upload.copy(part, source)).then(release));
      }
    }
    this.#launch(write, async () => {
      await Promise.all(requests);
      this.#client.throwIfStopped();
      if (completes) await upload.finish();
    });
  }

  /** Waits for every write, and throws if one has failed. */
  async finish(): Promise<void> {
    await this.#client.unlessStopped(this.#queue.drain());
  }

  /** Starts no further request, and cuts those in flight after a moment. False if any had to be cut. */
  async halt(reason: UntarError): Promise<boolean> {
    this.#client.stop(reason);
    const drained = this.#queue.drain().then(() => true);
    const late = new Promise<false>((resolve) => clock.after(GRACE_MS, () => resolve(false)));
    const isDrained = await Promise.race([drained, late]);
    this.#client.cut();
    return isDrained;
  }

  /** Call after `halt`. Gives a note for each upload that could not be aborted. */
  async abortUploads(): Promise<string[]> {
    const aborts = await Promise.allSettled(this.uploads.map(abortUpload));
    this.#uploads.clear();
    return aborts.flatMap((abort) =>
      abort.status === 'rejected' ? [`A multipart upload stays open (${messageOf(abort.reason)})`] : [],
    );
  }

  #describe(write: Write, isMultipart: boolean): ObjectWrite {
    const { phase, number, path, from, replaces, isCopied = false } = write;
    const { settings } = this.#prefix;
    const { guard, metadata } = this.#options;
    const address = this.#prefix.addressOf(path);
    const headers = headersOf(address, write, settings);
    Object.assign(headers.Metadata, metadata?.(address));
    // S3 cannot copy an archived object. A later write copies this one onto itself, and so into its class.
    const isHeldBack = isCopied && isCold(settings) && from !== path;
    if (isHeldBack) headers.StorageClass = undefined;
    const object = { phase, number, path, replaces, headers, isMultipart, isHeldBack };
    // If the answer to an upload's completion is lost, only the mark shows whether the object is this one.
    if (isMultipart || guard.needsMark(object)) headers.Metadata[WRITE_MARK] = `${guard.run}/${serialOf(write)}`;
    return object;
  }

  async #uploadSmall(write: Write, body: Body): Promise<void> {
    const object = this.#describe(write, false);
    this.#freeBuffers = [];
    const { content, release } = await this.#read(body, { start: 0, length: write.size }, false);
    const put = () =>
      this.#options.guard.make(object, (condition) => this.#small.put(object.headers, content, condition));
    this.#launch(write, put).then(release);
  }

  async #uploadLarge(write: Write, body: Body, parts: Part[], reread: RereadFile | undefined): Promise<void> {
    const object = this.#describe(write, true);
    const upload = this.#multipart(object);
    const isResumed = Boolean(upload.state.id);
    const begun = this.#queue.turnOf(write).then(() => upload.begin(parts.length));
    const onceBegun = (send: () => Promise<void>) => this.#queue.add({}, () => begun.then(send));
    const requests = [onceBegun(() => upload.sweep(this.#options.isAlone))];

    const feed = async () => {
      // A new upload need not wait for its id before it reads. A paused one must know which parts still stand.
      if (isResumed) await begun;
      for (const part of parts) {
        if (upload.has(part)) continue;
        const { content, release } = await this.#read(body, part, true);
        requests.push(onceBegun(() => upload.upload(part, content)).then(release));
      }
    };
    await this.#client.unlessStopped(feed());
    this.#launch(write, async () => {
      await Promise.all(requests);
      await this.#complete(object, upload, reread && (() => uploadAgain(upload, parts, reread)));
    });
  }

  #copier(write: Write, from: string, parts: Part[]): () => Promise<void> {
    const { guard, isAlone } = this.#options;
    const object = this.#describe(write, parts.length > 1);
    const origin = this.#prefix.addressOf(from);
    const copyWhole = () =>
      guard
        .make(object, (condition) => copyObject(this.#client, object.headers, origin, condition))
        .catch((error) => {
          // An object is copied onto itself to archive it. That worked, but the answer was lost.
          if (from !== write.path || faultOf(error).name !== 'InvalidObjectState') throw error;
        });
    const copyParts = async (upload: Multipart) => {
      await upload.begin(parts.length);
      const left = parts.filter((part) => !upload.has(part));
      await Promise.all([
        ...left.map((part) => this.#queue.add({}, () => upload.copy(part, origin))),
        upload.sweep(isAlone),
      ]);
    };
    return async () => {
      if (!(await guard.needsCopy(object, origin.key))) return;
      if (!object.isMultipart) return copyWhole();
      const upload = this.#multipart(object);
      await copyParts(upload);
      await this.#complete(object, upload, () => copyParts(upload));
    };
  }

  #multipart(object: ObjectWrite): Multipart {
    const upload = new Multipart(this.#client, object, this.#uploads.get(object.number));
    this.#uploads.set(object.number, upload.state);
    return upload;
  }

  /** `startOver` begins a new upload and sends every part. Without it, the need for one is a transient failure. */
  async #complete(object: ObjectWrite, upload: Multipart, startOver: (() => Promise<void>) | undefined): Promise<void> {
    for (let uploads = 1; ; uploads++) {
      this.#client.throwIfStopped();
      try {
        await this.#options.guard.make(object, (condition) => upload.complete(condition));
        await upload.close();
        this.#uploads.delete(object.number);
        return;
      } catch (error) {
        if (!needsNewUpload(error) || !startOver || uploads === MAX_UPLOADS_PER_WRITE) throw error;
      }
      await upload.close();
      await startOver();
    }
  }

  /** Reads a range of a body into memory from the budget, which `release` gives back. */
  async #read(body: Body, { start, length }: Omit<Part, 'index'>, isPart: boolean) {
    const unreserve = await this.#client.reserve(length);
    const free = isPart ? this.#freeBuffers.pop() : undefined;
    const buffer = free && free.length >= length ? free : Buffer.allocUnsafe(length);
    const release = () => {
      if (isPart) this.#freeBuffers.push(buffer);
      unreserve();
    };
    const content = buffer.subarray(0, length);
    await body.read(start, content).catch((error) => {
      release();
      throw error;
    });
    return { content, release };
  }

  #launch({ number, path, from }: Write, work: () => Promise<void>): Promise<void> {
    return this.#queue.add({ path, from }, async () => {
      await work();
      this.#options.onDone?.(number);
    });
  }
}

/** A part at a time, outside the budget: writes that wait for this one may hold all of that. */
async function uploadAgain(upload: Multipart, parts: Part[], reread: RereadFile): Promise<void> {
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
