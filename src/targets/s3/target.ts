import type { PathTree } from '../../check/path-tree.ts';
import type { CheckedEntry, SafePath } from '../../check/security.ts';
import { parseS3 } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { abortError, entryError, messageOf, UntarError, withCode } from '../../report/errors.ts';
import { count, formatBytes, formatNumber, quote } from '../../report/text.ts';
import type { RetryOptions } from '../../s3/request.ts';
import { abortUpload } from '../../s3/writable.ts';
import type { Target, TargetOptions } from '../target.ts';
import { BucketClient } from './bucket-client.ts';
import { type Checkpoint, type OpenUpload, UploadProgress, writesDone } from './checkpoint.ts';
import { ColdStorage } from './cold-storage.ts';
import { Existing } from './existing.ts';
import { checkMetadataSize, type FileFacts, headersOf } from './headers.ts';
import { Ownership, type Write } from './ownership.ts';
import { checkGivesFiles, deleteKeys, keeper, staleKeys } from './prune.ts';
import { fileRereader } from './reread.ts';
import { Uploader } from './uploader.ts';

export { type Checkpoint, progressed, writesDone } from './checkpoint.ts';

const MAX_KEY_BYTES = 1024;
const MAX_OBJECT_BYTES = 10_000 * 4 * 1024 ** 3;

export interface S3Target extends Target {
  /**
   * Takes no more work, gives the requests in flight a moment to finish, and says how far the run came. After
   * `discard` that still holds, but a large file that was under way starts again.
   */
  pause(): Promise<Checkpoint>;
  /** How far the run has come, while it goes on. Undefined if it would not be safe to resume from here. */
  snapshot(): Checkpoint | undefined;
}

export interface S3TargetOptions extends TargetOptions, RetryOptions {
  /** Key prefixes that `prune` must leave. Asked just before it begins, so that the answer is fresh. */
  protectedPrefixes?: (() => Promise<string[]>) | undefined;
  resume?: Checkpoint | undefined;
  /**
   * Awaited once, before the first change. A run resumed from `start` knows as its own what this one went on to
   * write. Whoever passes this must keep other runs off the same keys.
   */
  beforeFirstWrite?: ((start: Checkpoint) => Promise<void>) | undefined;
}

export function s3Target(destination: string, settings: Settings, options: S3TargetOptions): S3Target {
  return new PrefixTarget(destination, settings, options);
}

/** Aborts the uploads that a paused run left open, when it will not be continued. */
export async function abandon(checkpoint: Checkpoint): Promise<void> {
  await Promise.all(checkpoint.uploads.map(abortUpload));
}

class PrefixTarget implements S3Target {
  readonly platform = 'linux';
  readonly atomic = false;

  readonly #bucket: string;
  readonly #prefix: string;
  readonly #settings: Settings;
  readonly #options: S3TargetOptions;
  readonly #protectedObjects: Set<string>;
  readonly #removed = new Set<string>();
  readonly #uploads: Map<number, OpenUpload>;
  readonly #client: BucketClient;
  readonly #progress: UploadProgress;
  readonly #existing: Existing;
  readonly #ownership: Ownership;
  readonly #cold: ColdStorage;
  readonly #uploader: Uploader;
  readonly #paused = new UntarError('aborted', 'stopped: paused, to be continued', { transient: true });
  readonly #onAbort = () => this.#client.stop(abortError(this.#options.signal));
  #isOpen = false;
  #hasReplaced = false;
  #files = 0;
  #pruned: number;

  constructor(destination: string, settings: Settings, options: S3TargetOptions) {
    const { bucket, key } = parseS3(destination);
    if (settings.prune && /^\/*$/.test(key)) {
      const problem = `prune would empty the whole bucket ${quote(bucket)}: give the destination a prefix`;
      throw new UntarError('invalid-option', problem);
    }
    const { resume, protectedObjects = [], signal } = options;
    this.#bucket = bucket;
    this.#prefix = key === '' || key.endsWith('/') ? key : `${key}/`;
    this.#settings = settings;
    this.#options = options;
    this.#protectedObjects = new Set(
      protectedObjects.filter((object) => object.bucket === bucket).map((object) => object.key),
    );
    this.#uploads = new Map(structuredClone(resume?.uploads)?.map((upload) => [upload.call, upload]));
    this.#pruned = resume?.pruned ?? 0;

    const client = new BucketClient(bucket, settings, options);
    const progress = new UploadProgress(resume);
    const ownership = new Ownership(client, progress.run, settings.overwrite, Boolean(resume));
    const isAlone = Boolean(resume || options.beforeFirstWrite);
    this.#client = client;
    this.#progress = progress;
    this.#ownership = ownership;
    this.#existing = new Existing(client, this.#prefix, resume?.horizon);
    this.#cold = new ColdStorage(settings, resume);
    this.#uploader = new Uploader({ client, progress, ownership, uploads: this.#uploads, isAlone });
    if (signal.aborted) this.#onAbort();
    signal.addEventListener('abort', this.#onAbort);
  }

  get pruned(): number | undefined {
    return this.#settings.prune ? this.#pruned : undefined;
  }

  keepsLinks(): boolean {
    return false;
  }

  checkEntry({ path, size, linkTarget }: CheckedEntry): void {
    const key = this.#prefix + path;
    const length = Buffer.byteLength(key);
    if (length > MAX_KEY_BYTES) {
      const problem = `makes a key of ${formatNumber(length)} bytes, and S3 takes at most 1,024`;
      throw entryError(
        'invalid-file-name',
        path,
        `${problem}. Shorten it with strip-components or rename, or exclude it`,
      );
    }
    if (size > MAX_OBJECT_BYTES) {
      throw entryError('limit-exceeded', path, `has ${formatBytes(size)}, which is too large for one S3 object`);
    }
    if (this.#protectedObjects.has(key)) {
      const problem = `would overwrite ${quote(`s3://${this.#bucket}/${key}`)}, the run's own source, status or manifest`;
      throw entryError('path-conflict', path, `${problem}. Choose another destination, or exclude it`);
    }
    checkMetadataSize(path, this.#settings);
    if (linkTarget !== undefined) this.#cold.sawLink(size);
  }

  exists(path: SafePath): boolean | Promise<boolean> {
    const answer = this.#existing.exists(this.#prefix + path);
    return typeof answer === 'boolean' ? answer : this.#client.unlessStopped(answer);
  }

  // Keys do not conflict: "a" and "a/b" can both be objects.
  async checkTree(tree: PathTree): Promise<void> {
    this.#cold.sawWholeArchive();
    if (!this.#settings.prune) return;
    checkGivesFiles(tree, this.#settings);
    if (this.#settings.dryRun) await this.#client.unlessStopped(this.#prune(tree));
  }

  directory(): void {
    if (this.#client.stopped) throw this.#client.stopped;
  }

  file(entry: CheckedEntry, replaces: boolean): void | Promise<void> {
    const isHeldBack = this.#cold.holdsBack(entry.path, entry);
    const reread = fileRereader(this, this.#options, entry, this.#files++);
    return this.#start(`file ${entry.size} ${entry.path}`, (sequence) =>
      this.#uploader.file(this.#describe(sequence, entry.path, entry, replaces, isHeldBack), entry, reread),
    );
  }

  copy(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void> {
    const isHeldBack = this.#cold.holdsBack(entry.path, entry);
    return this.#start(`copy ${from} ${entry.path}`, async (sequence) => {
      if (from === entry.path) return this.#progress.finish(sequence);
      await this.#uploader.copy(this.#describe(sequence, entry.path, entry, replaces, isHeldBack), this.#prefix + from);
    });
  }

  hardLink(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void> {
    return this.copy(entry, from, replaces);
  }

  symlink(entry: CheckedEntry): never {
    throw entryError('unsupported', entry.path, 'is a symlink, which S3 cannot keep');
  }

  remove(path: SafePath): void | Promise<void> {
    this.#cold.heldBack.delete(path);
    this.#removed.add(path);
    return this.#start(`remove ${path}`, (sequence) => this.#uploader.remove(sequence, this.#prefix + path));
  }

  async commit(tree: PathTree): Promise<void> {
    await this.#client.unlessStopped(this.#finish(tree));
    this.#options.signal.removeEventListener('abort', this.#onAbort);
  }

  async pause(): Promise<Checkpoint> {
    await this.#halt(this.#paused);
    return this.#checkpoint();
  }

  snapshot(): Checkpoint | undefined {
    // Without its mark, a write that is still under way could be taken for the one that it replaces.
    if (this.#hasReplaced && !this.#ownership.mayBeRepeated) return undefined;
    this.#ownership.mayBeRepeated = true;
    return this.#checkpoint();
  }

  async discard(): Promise<string | undefined> {
    await this.#halt(new UntarError('aborted', 'stopped: the run failed'));
    if (this.#client.stopped === this.#paused) return undefined;

    const aborts = await Promise.allSettled([...this.#uploads.values()].map(abortUpload));
    this.#uploads.clear();
    const notes = aborts.flatMap((abort) =>
      abort.status === 'rejected' ? [`A multipart upload stays open (${messageOf(abort.reason)})`] : [],
    );
    const written = writesDone(this.#progress.snapshot());
    if (written > 0) {
      const place = quote(`s3://${this.#bucket}/${this.#prefix}`);
      notes.unshift(`What was already written stays under ${place} (${count(written, 'write')})`);
    }
    return notes.join('. ') || undefined;
  }

  /** Gives a write its number, and starts it unless an earlier invocation did it. */
  async #start(description: string, send: (sequence: number) => Promise<void>): Promise<void> {
    if (this.#client.stopped) throw this.#client.stopped;
    const sequence = this.#progress.begin(description);
    if (sequence === undefined) return;
    if (!this.#isOpen) await this.#client.unlessStopped(this.#open());
    await this.#client.unlessStopped(send(sequence));
  }

  async #open(): Promise<void> {
    this.#isOpen = true;
    await this.#options.beforeFirstWrite?.(this.#checkpoint()).catch((error) => {
      throw withCode(error, 'destination-failed', 'cannot start writing');
    });
    await this.#existing.waitForCutoff();
  }

  #describe(sequence: number, path: string, file: FileFacts, replaces: boolean, isHeldBack: boolean): Write {
    const address = { bucket: this.#bucket, key: this.#prefix + path };
    const headers = headersOf(address, path, file, this.#settings);
    Object.assign(headers.Metadata, this.#options.metadata?.(address));
    if (isHeldBack) headers.StorageClass = undefined;
    const write = { sequence, path, size: file.size, headers, replaces: replaces || this.#removed.has(path) };
    this.#hasReplaced ||= write.replaces;
    this.#ownership.mark(write);
    return write;
  }

  async #finish(tree: PathTree): Promise<void> {
    for (const [path, file] of this.#cold.heldBack) {
      await this.#start(`archive ${path}`, (sequence) =>
        this.#uploader.copy(this.#describe(sequence, path, file, true, false), this.#prefix + path),
      );
    }
    this.#progress.close();
    await this.#uploader.drain();
    if (this.#client.stopped) throw this.#client.stopped;
    if (!this.#isOpen) await this.#open();
    if (!this.#settings.prune) return;
    checkGivesFiles(tree, this.#settings);
    await this.#prune(tree);
  }

  async #prune(tree: PathTree): Promise<void> {
    const prefixes = new Set(await this.#options.protectedPrefixes?.());
    const keeps = keeper(this.#prefix, tree, { keys: this.#protectedObjects, prefixes });
    for await (const { keys } of staleKeys(this.#client, this.#prefix, keeps)) {
      if (!this.#settings.dryRun) await deleteKeys(this.#client, this.#prefix, keys);
      this.#pruned += keys.length;
    }
  }

  async #halt(reason: UntarError): Promise<void> {
    this.#options.signal.removeEventListener('abort', this.#onAbort);
    await this.#uploader.halt(reason);
  }

  #checkpoint(): Checkpoint {
    return {
      ...this.#progress.snapshot(),
      uploads: structuredClone([...this.#uploads.values()]),
      pruned: this.#pruned,
      horizon: this.#existing.cutoff,
      linkedSizes: this.#cold.linkedSizes,
    };
  }
}
