import { linkSync, lstatSync, mkdirSync, readdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { pace } from '../../stream/pace.ts';
import { copyFile, lstatIfThere, secondsIn, setTime } from './files.ts';
import { appendToJournal, type StagingLocation } from './journal.ts';
import { collisionError } from './refusals.ts';

/**
 * No rename crosses a mount point. A directory that lies beyond one gets a staging directory of its own,
 * into which entries are copied, so that they still arrive whole.
 */
export class CrossDeviceStaging {
  readonly #staging: StagingLocation;
  readonly #signal: AbortSignal;
  readonly #roots = new Map<string, string>();
  /** Where each file with several names was first copied to. */
  readonly #copied = new Map<bigint, string[]>();

  constructor(staging: StagingLocation, signal: AbortSignal) {
    this.#staging = staging;
    this.#signal = signal;
  }

  /** Copies `staged` into the staging directory of `directory`, and resolves to that. */
  async copyIn(staged: string, directory: string, as: string, finalPath: string): Promise<string> {
    const root = this.#rootFor(directory);
    await this.#copy(staged, join(root, as), finalPath);
    return root;
  }

  get used(): boolean {
    return this.#roots.size > 0;
  }

  remove(): void {
    for (const root of this.#roots.values()) rmSync(root, { recursive: true, force: true });
  }

  #rootFor(directory: string): string {
    const root = join(this.#staging.destination, directory, this.#staging.name);
    if (!this.#roots.has(directory)) {
      appendToJournal(this.#staging, { annex: directory });
      this.#roots.set(directory, root);
      mkdirSync(join(root, 'old'), { recursive: true, mode: 0o700 });
    }
    return root;
  }

  async #copy(from: string, to: string, finalPath: string): Promise<void> {
    await pace(this.#signal);
    // This file system may take the name for an earlier one, and Windows would create a file through a symlink there.
    if (lstatIfThere(to)) throw collisionError(relative(this.#staging.destination, finalPath).replaceAll(sep, '/'));
    const stats = lstatSync(from, { bigint: true });
    if (stats.isDirectory()) {
      mkdirSync(to, Number(stats.mode) & 0o777);
      for (const name of readdirSync(from)) await this.#copy(join(from, name), join(to, name), join(finalPath, name));
    } else if (stats.isSymbolicLink()) {
      symlinkSync(readlinkSync(from), to);
      setTime(to, secondsIn(stats));
    } else if (!this.#copied.get(stats.ino)?.some((earlier) => linked(earlier, to))) {
      await copyFile(from, to, this.#signal);
      if (stats.nlink > 1) this.#copied.set(stats.ino, [to, finalPath]);
    }
  }
}

/** Fails where the earlier copy has moved on, or lies on yet another file system. */
function linked(earlier: string, to: string): boolean {
  try {
    linkSync(earlier, to);
    return true;
  } catch {
    return false;
  }
}
