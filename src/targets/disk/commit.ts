import { chmodSync, lstatSync, mkdirSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { DirectoryNode, PathTree } from '../../check/path-tree.ts';
import { parentOf } from '../../entry/paths.ts';
import type { Settings } from '../../options/options.ts';
import type { WarningCode } from '../../report/codes.ts';
import { errnoOf } from '../../report/errors.ts';
import type { Warn } from '../../report/report.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { pace } from '../../stream/pace.ts';
import { MoveGuard } from './aliases.ts';
import { CrossDeviceStaging } from './cross-device.ts';
import { rename, secondsIn, setTime } from './files.ts';
import { appendToJournal } from './journal.ts';
import { type Move, planMoves } from './plan.ts';
import { cannotMove, collisionError } from './refusals.ts';
import type { Staging } from './staging.ts';

const OWNER = 0o700;

interface CommitOptions {
  staging: Staging;
  overwrite: Settings['overwrite'];
  signal: AbortSignal;
}

/** Moves a staged tree into place: all of it or, by rolling back, none. Run it under the destination's lock. */
export class Commit {
  /** Set if a rollback failed, so that staging holds files of the destination. */
  rollbackFailed = false;

  readonly #options: CommitOptions;
  readonly #crossDevice: CrossDeviceStaging;
  /** The directories that were already there. */
  readonly #merged = new Map<DirectoryNode, { mode: number; seconds: number }>();
  readonly #unlocked = new Set<DirectoryNode>();
  /** Each rename so far, as its two paths. */
  readonly #renames: [string, string][] = [];

  constructor(options: CommitOptions) {
    this.#options = options;
    this.#crossDevice = new CrossDeviceStaging(options.staging, options.signal);
  }

  async run(tree: PathTree, warn: Warn): Promise<void> {
    const { staging, overwrite, signal } = this.#options;
    try {
      const onMerge = (directory: DirectoryNode) => this.#merge(directory);
      await this.#moveAll(await planMoves(tree, { destination: staging.destination, overwrite, signal, onMerge }));
    } catch (error) {
      this.#rollBack();
      throw error;
    }
    const attempt = (code: WarningCode, doing: string, work: () => void) => {
      try {
        work();
      } catch (error) {
        warn({ code, message: systemError(error, 'destination-failed', `cannot ${doing}`).message });
      }
    };
    attempt('cleanup-failed', 'remove a staging directory', () => this.#crossDevice.remove());
    // Innermost first, since a parent's mode may bar the way to its children.
    for (const directory of tree.directories.toReversed()) {
      attempt('metadata-not-set', `set the mode and time of ${quote(directory.path)}`, () => this.#finish(directory));
    }
  }

  #final(path: string): string {
    return this.#options.staging.destination + sep + path;
  }

  #merge(directory: DirectoryNode): void {
    const stats = lstatSync(this.#final(directory.path), { bigint: true });
    const found = { mode: Number(stats.mode), seconds: secondsIn(stats) };
    this.#merged.set(directory, found);
    // Read-only here and in the archive: an earlier run made it so. One that only the user made read-only stays so.
    const isLocked = (mode: number) => (mode & OWNER) !== OWNER;
    if (
      isLocked(found.mode) &&
      isLocked(directory.metadata?.mode ?? OWNER) &&
      Number(stats.uid) === process.geteuid?.()
    ) {
      chmodSync(this.#final(directory.path), found.mode | OWNER);
      this.#unlocked.add(directory);
    }
  }

  async #moveAll(moves: Move[]): Promise<void> {
    const { staging, signal } = this.#options;
    const replaces = moves.flatMap((move) => move.replaces ?? []);
    if (replaces.length > 0) {
      mkdirSync(join(staging.root, 'old'));
      appendToJournal(staging, { replaces });
    }
    const guard = new MoveGuard(moves.map((move) => move.node.path));
    let backups = 0;
    for (const [index, move] of moves.entries()) {
      await pace(signal);
      const { path } = move.node;
      const backup = move.replaces ? `${sep}old${sep}${backups++}` : undefined;
      try {
        const [staged, final] = [staging.pathOf(path), this.#final(path)];
        if (guard.isTaken(path, final, move.replaces !== undefined)) throw collisionError(path);
        if (!this.#tryMove(staged, move, backup && staging.root + backup)) {
          const root = await this.#crossDevice.copyIn(staged, parentOf(path), String(index), final);
          this.#move(join(root, String(index)), move, backup && root + backup);
        }
        guard.moved(path, final);
      } catch (error) {
        throw cannotMove(error, path, staging.destination);
      }
    }
  }

  /** False if a mount point is in the way. */
  #tryMove(staged: string, move: Move, backup: string | undefined): boolean {
    try {
      this.#move(staged, move, backup);
      return true;
    } catch (error) {
      if (errnoOf(error) === 'EXDEV') return false;
      throw error;
    }
  }

  #move(staged: string, { node, replaces }: Move, backup: string | undefined): void {
    if (replaces && backup) this.#rename(this.#final(replaces), backup);
    this.#rename(staged, this.#final(node.path));
  }

  #rename(from: string, to: string): void {
    rename(from, to);
    this.#renames.push([from, to]);
  }

  #rollBack(): void {
    const undo = (work: () => void) => {
      try {
        work();
        return true;
      } catch {
        return false;
      }
    };
    for (const [from, to] of this.#renames.reverse()) if (!undo(() => rename(to, from))) this.rollbackFailed = true;
    if (!this.rollbackFailed) undo(() => this.#crossDevice.remove());
    for (const [directory, found] of [...this.#merged].reverse()) {
      const path = this.#final(directory.path);
      if (this.#renames.length > 0 || this.#crossDevice.used) undo(() => setTime(path, found.seconds));
      if (this.#unlocked.has(directory)) undo(() => chmodSync(path, found.mode));
    }
  }

  #finish(directory: DirectoryNode): void {
    const { metadata } = directory;
    const path = this.#final(directory.path);
    const found = this.#merged.get(directory);
    if (!metadata || (found && this.#options.overwrite !== 'always')) {
      if (found && this.#unlocked.has(directory)) chmodSync(path, found.mode);
      return;
    }
    setTime(path, metadata.seconds);
    const { mode } = lstatSync(path);
    // A setgid or sticky bit that the directory has comes from the destination, not from the archive.
    const wanted = (metadata.mode & this.#options.staging.allowedMode) | (mode & 0o7000);
    if (wanted !== (mode & 0o7777)) chmodSync(path, wanted);
  }
}
