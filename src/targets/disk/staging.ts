import { mkdirSync, readdirSync, rmSync, statSync, unlink, utimesSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { SafePath } from '../../check/security.ts';
import { errnoOf } from '../../report/errors.ts';
import type { TargetOptions } from '../target.ts';
import { prepareDestination } from './destination.ts';
import { lstatIfThere } from './files.ts';
import { recover, type StagingLocation } from './journal.ts';
import { lockOwner, withLock } from './lock.ts';
import { HEARTBEAT_MS, isAlive, isStagingName, newStagingName } from './owner.ts';

const PARALLEL_DELETIONS = 32;

/**
 * A run's private directory inside the destination. `new/` holds the archive's tree, and `old/` what a commit
 * replaces. Nobody else may enter, and it holds no symlink until the last file is written, so paths in it need no check.
 */
export class Staging implements StagingLocation {
  readonly destination: string;
  readonly name = newStagingName();
  readonly root: string;
  /** `new/`, with its last separator. */
  readonly tree: string;
  /**
   * The permission bits that the umask lets through, as seen on a new directory. `process.umask()` reads the mask by
   * clearing it for a moment, in which another thread may create a file.
   */
  allowedMode = 0;

  readonly #releaseDestination: (changed: boolean) => void;
  readonly #heartbeat: NodeJS.Timeout;

  constructor(destination: string) {
    this.destination = destination;
    this.root = join(destination, this.name);
    this.tree = join(this.root, 'new') + sep;
    this.#releaseDestination = prepareDestination(destination);
    this.#heartbeat = setInterval(() => this.#beat(), HEARTBEAT_MS).unref();
  }

  create(): void {
    try {
      mkdirSync(this.root, 0o700);
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') throw error;
      // Another run made the destination, failed, and has just taken it away again.
      mkdirSync(this.destination, { recursive: true });
      mkdirSync(this.root, 0o700);
    }
    mkdirSync(this.tree, 0o777);
    this.allowedMode = statSync(this.tree).mode & 0o777;
  }

  pathOf(path: SafePath): string {
    return this.tree + path;
  }

  /** Cleans up after runs that were killed. Another user's is left alone: its journal cannot be trusted. */
  async removeAbandoned(options: TargetOptions): Promise<void> {
    const { destination } = this;
    const uid = process.geteuid?.();
    const abandoned = () =>
      readdirSync(destination).filter((name) => {
        const owner = lockOwner(name) ?? name;
        if (!isStagingName(owner) || owner === this.name || isAlive(destination, owner)) return false;
        return uid === undefined || lstatIfThere(join(destination, name))?.uid === uid;
      });
    if (abandoned().length === 0) return;
    await withLock(this, options, async () => {
      for (const name of abandoned()) {
        if (lstatIfThere(join(destination, name))?.isDirectory()) recover({ destination, name });
        rmSync(join(destination, name), { recursive: true, force: true });
      }
    });
  }

  /** Ends the run. With `keep`, the directory stays for the next run to recover from. */
  async close({ changed, keep }: { changed: boolean; keep: boolean }): Promise<void> {
    try {
      if (keep) return;
      await emptyInParallel(join(this.root, 'old'));
      rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      clearInterval(this.#heartbeat);
      this.#releaseDestination(changed);
    }
  }

  /** Shows runs on other machines, which cannot see this process, that it is alive. */
  #beat(): void {
    try {
      utimesSync(this.root, new Date(), new Date());
    } catch {
      // If the directory is gone, the next write says so.
    }
  }
}

/**
 * Freeing a file's blocks may wait for the disk: 3,000 small files went at least seven times sooner this way than by
 * `rmSync`, for the same processor time. What this fails to delete is left to the caller.
 */
async function emptyInParallel(directory: string): Promise<void> {
  const names = lstatIfThere(directory) ? readdirSync(directory) : [];
  const work = (done: () => void) => {
    const name = names.pop();
    if (name === undefined) done();
    else unlink(directory + sep + name, () => work(done));
  };
  await Promise.all(Array.from({ length: PARALLEL_DELETIONS }, () => new Promise<void>(work)));
}
