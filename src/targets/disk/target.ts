import { chmodSync, chownSync, linkSync, mkdirSync, statSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { PathTree } from '../../check/path-tree.ts';
import { HOST_PLATFORM, mayBeShortName } from '../../check/platform-names.ts';
import type { CheckedEntry, SafePath } from '../../check/security.ts';
import { ArchiveBody } from '../../entry/body.ts';
import { parentOf } from '../../entry/paths.ts';
import { exactSeconds } from '../../entry/time.ts';
import type { Settings } from '../../options/options.ts';
import { errnoOf, UntarError } from '../../report/errors.ts';
import type { Warn } from '../../report/report.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import type { Target, TargetOptions } from '../target.ts';
import { identityOf, ListedNames } from './aliases.ts';
import { Commit } from './commit.ts';
import { FileBatcher } from './file-batcher.ts';
import { copyFile, createFile, lstatIfThere, setTime, streamFile } from './files.ts';
import { withLock } from './lock.ts';
import { inspect, planMoves } from './plan.ts';
import { realPath } from './real-path.ts';
import { cannotStage, cannotWrite } from './refusals.ts';
import { Staging } from './staging.ts';

// How Windows without the privilege, FAT and some network file systems refuse a link.
const NO_LINKS = ['EPERM', 'EACCES', 'ENOTSUP', 'ENOSYS', 'EINVAL', 'EISDIR'];

const SETGID = 0o2000;

/** Writes into a staging directory, and moves the result into the destination once the whole archive has passed. */
export class DiskTarget implements Target {
  readonly platform = HOST_PLATFORM;
  readonly atomic = true;

  readonly #destination: string;
  readonly #overwrite: Settings['overwrite'];
  readonly #options: TargetOptions;
  /** The directories that the destination has too. */
  readonly #merging = new Set(['']);
  readonly #keepsLinks: { symlink?: boolean; hardlink?: boolean } = {};
  readonly #listedNames: ListedNames;
  /** Absent in a dry run, and once the run is over. */
  #staging: Staging | undefined;
  #batcher: FileBatcher | undefined;
  #commit: Commit | undefined;

  private constructor(destination: string, settings: Settings, options: TargetOptions) {
    this.#destination = realPath(destination);
    this.#overwrite = settings.overwrite;
    this.#options = options;
    this.#listedNames = new ListedNames(this.#destination);
  }

  static async open(destination: string, settings: Settings, options: TargetOptions): Promise<DiskTarget> {
    const target = new DiskTarget(destination, settings, options);
    try {
      if (statSync(target.#destination, { throwIfNoEntry: false })?.isDirectory() === false) {
        throw new UntarError('destination-failed', `the destination ${quote(destination)} is not a directory`);
      }
      if (settings.dryRun) return target;
      target.#staging = new Staging(target.#destination);
      target.#staging.create();
      target.#batcher = new FileBatcher(target.#staging.tree);
      await target.#staging.removeAbandoned(options);
      return target;
    } catch (error) {
      await target.discard();
      throw cannotStage(error, destination);
    }
  }

  keepsLinks(type: 'symlink' | 'hardlink'): boolean {
    this.#keepsLinks[type] ??= this.#canLink(type);
    return this.#keepsLinks[type];
  }

  #canLink(type: 'symlink' | 'hardlink'): boolean {
    if (!this.#staging) return true;
    const probe = join(this.#staging.root, `probe-${type}`);
    try {
      writeFileSync(probe, '');
      (type === 'symlink' ? symlinkSync : linkSync)(probe, `${probe}-link`);
      // Wine reports success and makes nothing.
      return lstatIfThere(`${probe}-link`) !== undefined;
    } catch (error) {
      if (NO_LINKS.includes(errnoOf(error) ?? '')) return false;
      throw systemError(error, 'destination-failed', `cannot make a link in ${quote(this.#destination)}`);
    }
  }

  checkEntry(): void {}

  exists(path: SafePath): boolean {
    // A directory in the way, or a symlink above, is a conflict, which the commit names.
    if (inspect(this.#destination, path)?.isDirectory() !== false) return false;
    this.#listedNames.refuseAlias(path);
    return true;
  }

  isSameDirectory(directory: SafePath, path: SafePath): boolean {
    try {
      return identityOf(this.#staged(directory)) === identityOf(this.#staged(path));
    } catch (error) {
      throw cannotWrite(error, path, this.#destination);
    }
  }

  leadsToDirectory(path: string): boolean {
    // Only Windows has two kinds of symlink. To look at `\\host\share` would be to log in to that host.
    if (this.platform !== 'windows' || /^[\\/]/.test(path)) return false;
    // Staging comes first: the archive may hold the directory in another case.
    for (const root of [(this.#staging as Staging).tree, this.#destination]) {
      try {
        if (statSync(resolve(root, path)).isDirectory()) return true;
      } catch {
        // A link to nothing is made as a link to a file.
      }
    }
    return false;
  }

  async checkTree(tree: PathTree): Promise<void> {
    await planMoves(tree, { destination: this.#destination, overwrite: this.#overwrite, signal: this.#options.signal });
  }

  directory(path: SafePath, mode = 0o777): void {
    // Its owner has to fill it and move it. The commit sets the true mode.
    const staged = (mode & 0o777) | 0o700;
    this.#write(path, false, (to) => {
      mkdirSync(to, staged);
      if (this.#merging.has(parentOf(path))) this.#inheritGroup(path, to, staged);
    });
  }

  /** Files take their group from a setgid directory as they are made, so its staged twin has to be one too. */
  #inheritGroup(path: SafePath, staged: string, mode: number): void {
    try {
      const found = inspect(this.#destination, path);
      if (!found?.isDirectory()) return;
      this.#merging.add(path);
      if (!(found.mode & SETGID)) return;
      chownSync(staged, -1, found.gid);
      chmodSync(staged, (mode & (this.#staging as Staging).allowedMode) | 0o700 | SETGID);
    } catch {
      // The commit reports what it cannot look at, and a group that the user is not in cannot be given.
    }
  }

  file(entry: CheckedEntry, replaces: boolean): void | Promise<void> {
    const { path, body, size, mode } = entry;
    const seconds = exactSeconds(entry);
    const chunks = body instanceof ArchiveBody ? body.takeIfComplete() : undefined;
    // A name like an 8.3 alias must not wait in a batch while a later, longer name is given that alias.
    const mayWait = !replaces && !mayBeShortName(path);
    if (chunks && mayWait && this.#batcher?.add(path, chunks, size, mode, seconds)) return this.#throwLateFailure();
    const create = (to: string) =>
      chunks ? createFile(to, chunks, mode, seconds) : streamFile(to, body, mode, seconds);
    return replaces ? this.#writeAfterBatches(path, replaces, create) : this.#write(path, replaces, create);
  }

  copy(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void> {
    return this.#writeAfterBatches(entry.path, replaces, (to) =>
      copyFile(this.#staged(from), to, this.#options.signal),
    );
  }

  hardLink(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void> {
    return this.#writeAfterBatches(entry.path, replaces, (to) => linkSync(this.#staged(from), to));
  }

  symlink(entry: CheckedEntry, toDirectory: boolean): void | Promise<void> {
    return this.#writeAfterBatches(entry.path, false, (to) => {
      symlinkSync(entry.linkTarget ?? '', to, toDirectory ? 'dir' : 'file');
      setTime(to, exactSeconds(entry));
    });
  }

  remove(path: SafePath): void | Promise<void> {
    return this.#writeAfterBatches(path, true, () => {});
  }

  async commit(tree: PathTree, warn: Warn): Promise<void> {
    await this.#batcher?.flush();
    this.#throwLateFailure();
    const staging = this.#staging as Staging;
    const commit = new Commit({
      staging,
      overwrite: this.#overwrite,
      signal: this.#options.signal,
    });
    this.#commit = commit;
    try {
      await withLock(staging, this.#options, () => commit.run(tree, warn));
    } catch (error) {
      throw systemError(error, 'destination-failed', `cannot write to ${quote(this.#destination)}`);
    }
    const problem = await this.#close({ changed: true, keep: false });
    if (problem) warn({ code: 'cleanup-failed', message: problem });
  }

  async discard(): Promise<string | undefined> {
    await this.#batcher?.flush();
    const rollbackFailed = this.#commit?.rollbackFailed ?? false;
    const root = this.#staging?.root ?? '';
    const problem = await this.#close({ changed: rollbackFailed, keep: rollbackFailed });
    return rollbackFailed
      ? `The destination could not be put back as it was: what is missing is in ${quote(root)}`
      : problem;
  }

  async #close(how: { changed: boolean; keep: boolean }): Promise<string | undefined> {
    const staging = this.#staging;
    this.#staging = undefined;
    try {
      await staging?.close(how);
      return undefined;
    } catch (error) {
      return systemError(error, 'destination-failed', `Cannot remove ${quote(staging?.root ?? '')}`).message;
    }
  }

  #staged(path: SafePath): string {
    return (this.#staging as Staging).pathOf(path);
  }

  /** For a write that needs the earlier ones done. */
  async #writeAfterBatches(
    path: SafePath,
    replaces: boolean,
    create: (staged: string) => void | Promise<void>,
  ): Promise<void> {
    await this.#batcher?.flush();
    this.#throwLateFailure();
    await this.#write(path, replaces, create);
  }

  get lateFailure(): UntarError | undefined {
    const failure = this.#batcher?.failure;
    return failure && cannotWrite(Object.assign(new Error(), failure.error), failure.path, this.#destination);
  }

  #throwLateFailure(): void {
    const failure = this.lateFailure;
    if (failure) throw failure;
  }

  #write(path: SafePath, replaces: boolean, create: (staged: string) => void | Promise<void>): void | Promise<void> {
    try {
      const staged = this.#staged(path);
      // Not written over: the earlier file may have a hard link, which keeps its content.
      if (replaces) unlinkSync(staged);
      const pending = create(staged);
      if (pending) return pending.catch((error) => Promise.reject(cannotWrite(error, path, this.#destination)));
    } catch (error) {
      throw cannotWrite(error, path, this.#destination);
    }
  }
}
