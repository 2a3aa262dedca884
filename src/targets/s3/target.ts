import { setTimeout as sleep } from 'node:timers/promises';
import type { PathTree } from '../../check/path-tree.ts';
import type { CheckedEntry, SafePath } from '../../check/security.ts';
import { parseS3, type S3Address } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { abortError, entryError, messageOf, UntarError, withCode } from '../../report/errors.ts';
import { count, formatBytes, formatNumber, quote } from '../../report/text.ts';
import type { Target } from '../target.ts';
import { type Checkpoint, Journal, type OpenUpload } from './checkpoint.ts';
import { ColdStorage } from './cold-storage.ts';
import { Existing } from './existing.ts';
import { type FileFacts, headersOf } from './headers.ts';
import { abortUpload } from './multipart.ts';
import { Ownership, type Write } from './ownership.ts';
import { checkGivesFiles, deleteKeys, liesUnder, staleKeys } from './prune.ts';
import { Traffic } from './traffic.ts';
import { Writer } from './writer.ts';

export { type Checkpoint, progressed } from './checkpoint.ts';

const MAX_KEY_BYTES = 1024;
const MAX_OBJECT_BYTES = 10_000 * 4 * 1024 ** 3;
const GRACE_MS = 1500;

export interface S3Target extends Target {
  /** Takes no more work, gives the requests in flight a moment to finish, and says how far the run came. */
  pause(): Promise<Checkpoint>;
}

export interface S3Context {
  signal: AbortSignal;
  /** Objects that must be neither overwritten nor pruned. */
  protectedObjects?: S3Address[] | undefined;
  /** Key prefixes that `prune` must leave. Asked just before it begins, so that the answer is fresh. */
  protectedPrefixes?: (() => Promise<string[]>) | undefined;
  resume?: Checkpoint | undefined;
  /**
   * Awaited once, before the first change. A run resumed from `start` knows as its own what this one went on to
   * write. Whoever passes this must keep other runs off the same keys.
   */
  beforeFirstWrite?: ((start: Checkpoint) => Promise<void>) | undefined;
}

export function s3Target(destination: string, settings: Settings, context: S3Context): S3Target {
  return new Prefix(destination, settings, context);
}

/** Aborts the uploads that a paused run left open, when it will not be continued. */
export async function abandon(checkpoint: Checkpoint): Promise<void> {
  await Promise.all(checkpoint.uploads.map(abortUpload));
}

class Prefix implements S3Target {
  readonly platform = 'linux';
  readonly atomic = false;

  readonly #bucket: string;
  readonly #prefix: string;
  readonly #settings: Settings;
  readonly #context: S3Context;
  readonly #protectedObjects: Set<string>;
  readonly #removed = new Set<string>();
  readonly #uploads: Map<number, OpenUpload>;
  readonly #traffic: Traffic;
  readonly #journal: Journal;
  readonly #existing: Existing;
  readonly #ownership: Ownership;
  readonly #cold: ColdStorage;
  readonly #writer: Writer;
  readonly #paused = new UntarError('aborted', 'stopped: paused, to be continued', { transient: true });
  readonly #onAbort = () => this.#traffic.stop(abortError(this.#context.signal));
  #isOpen = false;
  #pruned: number;

  constructor(destination: string, settings: Settings, context: S3Context) {
    const { bucket, key } = parseS3(destination);
    if (settings.prune && /^\/*$/.test(key)) {
      const problem = `prune would empty the whole bucket ${quote(bucket)}: give the destination a prefix`;
      throw new UntarError('invalid-option', problem);
    }
    const { resume, protectedObjects = [], signal } = context;
    this.#bucket = bucket;
    this.#prefix = key === '' || key.endsWith('/') ? key : `${key}/`;
    this.#settings = settings;
    this.#context = context;
    this.#protectedObjects = new Set(
      protectedObjects.filter((object) => object.bucket === bucket).map((object) => object.key),
    );
    this.#uploads = new Map(structuredClone(resume?.uploads)?.map((upload) => [upload.call, upload]));
    this.#pruned = resume?.pruned ?? 0;

    const traffic = new Traffic(bucket, settings);
    const journal = new Journal(resume);
    const ownership = new Ownership(traffic, journal.run, settings.overwrite, Boolean(resume));
    const isAlone = Boolean(resume || context.beforeFirstWrite);
    this.#traffic = traffic;
    this.#journal = journal;
    this.#ownership = ownership;
    this.#existing = new Existing(traffic, this.#prefix, resume?.horizon);
    this.#cold = new ColdStorage(settings, resume);
    this.#writer = new Writer({ traffic, journal, ownership, uploads: this.#uploads, isAlone });
    if (signal.aborted) this.#onAbort();
    signal.addEventListener('abort', this.#onAbort);
  }

  get pruned(): number | undefined {
    return this.#settings.prune ? this.#pruned : undefined;
  }

  keepsLinks(): boolean {
    return false;
  }

  admit({ path, size, linkTarget }: CheckedEntry): void {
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
    if (linkTarget !== undefined) this.#cold.sawLink(size);
  }

  holds(path: SafePath): boolean | Promise<boolean> {
    const answer = this.#existing.holds(this.#prefix + path);
    return typeof answer === 'boolean' ? answer : this.#traffic.unlessStopped(answer);
  }

  // Keys do not conflict: "a" and "a/b" can both be objects.
  async rehearse(tree: PathTree): Promise<void> {
    this.#cold.sawWholeArchive();
    if (!this.#settings.prune) return;
    checkGivesFiles(tree, this.#settings);
    if (this.#settings.dryRun) await this.#traffic.unlessStopped(this.#prune(tree));
  }

  directory(): void {
    if (this.#traffic.stopped) throw this.#traffic.stopped;
  }

  file(entry: CheckedEntry, replaces: boolean): void | Promise<void> {
    const isHeldBack = this.#cold.holdsBack(entry.path, entry);
    return this.#call(`file ${entry.size} ${entry.path}`, (call) =>
      this.#writer.file(this.#write(call, entry.path, entry, replaces, isHeldBack), entry),
    );
  }

  copy(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void> {
    const isHeldBack = this.#cold.holdsBack(entry.path, entry);
    return this.#call(`copy ${from} ${entry.path}`, async (call) => {
      if (from === entry.path) return this.#journal.finish(call);
      await this.#writer.copy(this.#write(call, entry.path, entry, replaces, isHeldBack), this.#prefix + from);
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
    return this.#call(`remove ${path}`, (call) => this.#writer.remove(call, this.#prefix + path));
  }

  async commit(tree: PathTree): Promise<void> {
    await this.#traffic.unlessStopped(this.#finish(tree));
    this.#context.signal.removeEventListener('abort', this.#onAbort);
  }

  async pause(): Promise<Checkpoint> {
    await this.#halt(this.#paused);
    return this.#checkpoint();
  }

  async discard(): Promise<string | undefined> {
    await this.#halt(new UntarError('aborted', 'stopped: the run failed'));
    if (this.#traffic.stopped === this.#paused) return undefined;

    const aborts = await Promise.allSettled([...this.#uploads.values()].map(abortUpload));
    this.#uploads.clear();
    const notes = aborts.flatMap((abort) =>
      abort.status === 'rejected' ? [`A multipart upload stays open (${messageOf(abort.reason)})`] : [],
    );
    const { calls, unfinished } = this.#journal.snapshot();
    if (calls > unfinished.length) {
      const place = quote(`s3://${this.#bucket}/${this.#prefix}`);
      notes.unshift(`What was already written stays under ${place} (${count(calls - unfinished.length, 'write')})`);
    }
    return notes.join('. ') || undefined;
  }

  /** Gives a write its number, and starts it unless an earlier invocation did it. */
  async #call(description: string, start: (call: number) => Promise<void>): Promise<void> {
    if (this.#traffic.stopped) throw this.#traffic.stopped;
    const call = this.#journal.begin(description);
    if (call === undefined) return;
    if (!this.#isOpen) await this.#traffic.unlessStopped(this.#open());
    await this.#traffic.unlessStopped(start(call));
  }

  async #open(): Promise<void> {
    this.#isOpen = true;
    await this.#context.beforeFirstWrite?.(this.#checkpoint()).catch((error) => {
      throw withCode(error, 'destination-failed', 'cannot start writing');
    });
    await this.#existing.passHorizon();
  }

  #write(call: number, path: string, file: FileFacts, replaces: boolean, isHeldBack: boolean): Write {
    const headers = headersOf({ bucket: this.#bucket, key: this.#prefix + path }, file, this.#settings);
    if (isHeldBack) headers.StorageClass = undefined;
    const write = { call, path, size: file.size, headers, replaces: replaces || this.#removed.has(path) };
    this.#ownership.mark(write);
    return write;
  }

  async #finish(tree: PathTree): Promise<void> {
    for (const [path, file] of this.#cold.heldBack) {
      await this.#call(`archive ${path}`, (call) =>
        this.#writer.copy(this.#write(call, path, file, true, false), this.#prefix + path),
      );
    }
    this.#journal.close();
    await this.#writer.drain();
    if (this.#traffic.stopped) throw this.#traffic.stopped;
    if (!this.#isOpen) await this.#open();
    if (!this.#settings.prune) return;
    checkGivesFiles(tree, this.#settings);
    await this.#prune(tree);
  }

  async #prune(tree: PathTree): Promise<void> {
    const spared = new Set(await this.#context.protectedPrefixes?.());
    const keeps = (key: string) => this.#keeps(key, tree) || liesUnder(spared, key);
    for await (const keys of staleKeys(this.#traffic, this.#prefix, keeps)) {
      if (!this.#settings.dryRun) await deleteKeys(this.#traffic, this.#prefix, keys);
      this.#pruned += keys.length;
    }
  }

  #keeps(key: string, tree: PathTree): boolean {
    const path = key.slice(this.#prefix.length);
    if (path === '' || this.#protectedObjects.has(key)) return true;
    // A console's folder marker stays if the archive has that directory.
    return path.endsWith('/') ? tree.get(path.slice(0, -1))?.kind === 'directory' : tree.holdsObject(path);
  }

  async #halt(reason: UntarError): Promise<void> {
    this.#context.signal.removeEventListener('abort', this.#onAbort);
    this.#traffic.stop(reason);
    await Promise.race([this.#writer.drain(), sleep(GRACE_MS, undefined, { ref: false })]);
    this.#traffic.cut();
  }

  #checkpoint(): Checkpoint {
    return {
      ...this.#journal.snapshot(),
      uploads: structuredClone([...this.#uploads.values()]),
      pruned: this.#pruned,
      horizon: this.#existing.horizon,
      linkedSizes: this.#cold.linkedSizes,
    };
  }
}
