// Hands each write to the writer as the pipeline asks for it, and keeps the checkpoint from which a run can go on.
import type { PathTree } from '../../check/path-tree.ts';
import type { CheckedEntry, SafePath } from '../../check/security.ts';
import type { Settings } from '../../options/options.ts';
import { entryError, UntarError, withCode } from '../../report/errors.ts';
import { count, quote } from '../../report/text.ts';
import { abortUpload } from '../../s3/writable.ts';
import { factsOf, removalOf } from '../planned-write.ts';
import type { Target, TargetOptions } from '../target.ts';
import { type Checkpoint, UploadProgress, writesDone } from './checkpoint.ts';
import { ColdStorage } from './cold-storage.ts';
import { PlainGuard, ResumedGuard } from './guard.ts';
import { Prefix, type PrefixOptions } from './prefix.ts';
import { fileRereader, type RereadFile } from './reread.ts';
import type { Write } from './write.ts';
import { S3Writer } from './writer.ts';

interface S3TargetOptions extends TargetOptions, Omit<PrefixOptions, 'cutoff'> {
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
  return new S3Target(new Prefix(destination, settings, { ...options, cutoff: options.resume?.horizon }), options);
}

/** Aborts the uploads that a paused run left open, when it will not be continued. */
export async function abandon(checkpoint: Checkpoint): Promise<void> {
  await Promise.all(checkpoint.uploads.map(abortUpload));
}

export class S3Target implements Target {
  readonly platform = 'linux';
  readonly atomic = false;

  readonly #prefix: Prefix;
  readonly #options: S3TargetOptions;
  readonly #progress: UploadProgress;
  readonly #guard: PlainGuard;
  readonly #cold: ColdStorage;
  readonly #writer: S3Writer;
  readonly #removed = new Set<string>();
  readonly #paused = new UntarError('aborted', 'stopped: paused, to be continued', { transient: true });
  #isOpen = false;
  #hasReplaced = false;
  #files = 0;
  #pruned: number;

  constructor(prefix: Prefix, options: S3TargetOptions) {
    const { resume, metadata, beforeFirstWrite } = options;
    this.#prefix = prefix;
    this.#options = options;
    this.#pruned = resume?.pruned ?? 0;
    this.#progress = new UploadProgress(resume);
    this.#guard = new (resume ? ResumedGuard : PlainGuard)(prefix, this.#progress.run);
    this.#cold = new ColdStorage(prefix.settings, resume);
    this.#writer = new S3Writer(prefix, {
      guard: this.#guard,
      metadata,
      onDone: (number) => this.#progress.finish(number),
      uploads: resume?.uploads,
      isAlone: Boolean(resume || beforeFirstWrite),
    });
  }

  get pruned(): number | undefined {
    return this.#prefix.settings.prune ? this.#pruned : undefined;
  }

  keepsLinks(): boolean {
    return this.#prefix.keepsLinks();
  }

  checkEntry(entry: CheckedEntry): void {
    this.#prefix.checkEntry(entry);
    if (entry.linkTarget !== undefined) this.#cold.sawLink(entry.size);
  }

  exists(path: SafePath): boolean | Promise<boolean> {
    return this.#prefix.exists(path);
  }

  async checkTree(tree: PathTree): Promise<void> {
    this.#cold.sawWholeArchive();
    this.#prefix.checkTree(tree);
    if (this.#prefix.settings.dryRun) await this.#prefix.client.unlessStopped(this.#prune(tree));
  }

  directory(): void {
    this.#prefix.client.throwIfStopped();
  }

  file(entry: CheckedEntry, replaces: boolean): Promise<void> {
    const file = factsOf(entry);
    const write = { ...file, replaces, isCopied: this.#cold.holdsBack(file) };
    const reread = fileRereader(this.#prefix, this.#options, entry, this.#files++);
    return this.#apply(`file ${entry.size} ${entry.path}`, write, entry.body, reread);
  }

  copy(entry: CheckedEntry, from: SafePath, replaces: boolean): Promise<void> {
    const file = factsOf(entry);
    const write = { ...file, from, replaces, isCopied: this.#cold.holdsBack(file) };
    return this.#apply(`copy ${from} ${entry.path}`, from === entry.path ? undefined : write);
  }

  hardLink(entry: CheckedEntry, from: SafePath, replaces: boolean): Promise<void> {
    return this.copy(entry, from, replaces);
  }

  symlink(entry: CheckedEntry): never {
    throw entryError('unsupported', entry.path, 'is a symlink, which S3 cannot keep');
  }

  remove(path: SafePath): Promise<void> {
    this.#cold.heldBack.delete(path);
    this.#removed.add(path);
    return this.#apply(`remove ${path}`, { ...removalOf(path), replaces: true });
  }

  async commit(tree: PathTree): Promise<void> {
    await this.#prefix.client.unlessStopped(this.#finish(tree));
    this.#prefix.client.close();
  }

  /**
   * Takes no more work, gives the requests in flight a moment to finish, and says how far the run came. After
   * `discard` that still holds, but a large file that was under way starts again.
   */
  async pause(): Promise<Checkpoint> {
    await this.#writer.halt(this.#paused);
    return this.#checkpoint();
  }

  /** How far the run has come, while it goes on. Undefined if it would not be safe to resume from here. */
  snapshot(): Checkpoint | undefined {
    // Without its mark, a write that is still under way could be taken for the one that it replaces.
    if (this.#hasReplaced && !this.#guard.mayRepeat) return undefined;
    this.#guard.mayRepeat = true;
    return this.#checkpoint();
  }

  async discard(): Promise<string | undefined> {
    const { client, bucket, key } = this.#prefix;
    await this.#writer.halt(new UntarError('aborted', 'stopped: the run failed'));
    if (client.stopped === this.#paused) return undefined;

    const notes = await this.#writer.abortUploads();
    const written = writesDone(this.#progress.snapshot());
    if (written > 0) {
      const place = quote(`s3://${bucket}/${key}`);
      notes.unshift(`What was already written stays under ${place} (${count(written, 'write')})`);
    }
    return notes.join('. ') || undefined;
  }

  /**
   * Gives a write its number, and starts it unless an earlier invocation did it. `description` goes into the
   * checkpoint's digest. A copy of a file onto itself takes a number too, though there is nothing to write.
   */
  async #apply(
    description: string,
    write: Omit<Write, 'phase' | 'number'> | undefined,
    body?: CheckedEntry['body'],
    reread?: RereadFile,
  ): Promise<void> {
    const { client } = this.#prefix;
    client.throwIfStopped();
    const number = this.#progress.begin(description);
    if (number === undefined) return;
    if (!this.#isOpen) await client.unlessStopped(this.#open());
    if (!write) return this.#progress.finish(number);
    const replaces = write.replaces || this.#removed.has(write.path);
    if (body || write.from !== undefined) this.#hasReplaced ||= replaces;
    await client.unlessStopped(this.#writer.apply({ ...write, phase: 'stream', number, replaces }, body, reread));
  }

  async #open(): Promise<void> {
    this.#isOpen = true;
    await this.#options.beforeFirstWrite?.(this.#checkpoint()).catch((error) => {
      throw withCode(error, 'destination-failed', 'cannot start writing');
    });
    await this.#prefix.existing.waitForCutoff();
  }

  async #finish(tree: PathTree): Promise<void> {
    for (const [path, file] of this.#cold.heldBack) {
      await this.#apply(`archive ${path}`, { ...file, from: path, replaces: true });
    }
    this.#progress.close();
    await this.#writer.finish();
    if (!this.#isOpen) await this.#open();
    this.#prefix.checkTree(tree);
    await this.#prune(tree);
  }

  async #prune(tree: PathTree): Promise<void> {
    const { prune, dryRun } = this.#prefix.settings;
    if (!prune) return;
    for await (const { keys } of this.#prefix.staleKeys(tree, (await this.#options.protectedPrefixes?.()) ?? [])) {
      if (!dryRun) await this.#prefix.deleteKeys(keys);
      this.#pruned += keys.length;
    }
  }

  #checkpoint(): Checkpoint {
    return {
      ...this.#progress.snapshot(),
      uploads: this.#writer.uploads,
      pruned: this.#pruned,
      horizon: this.#prefix.existing.cutoff,
      linkedSizes: this.#cold.linkedSizes,
    };
  }
}
