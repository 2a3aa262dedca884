import { chmodSync, lstatSync, mkdirSync } from 'node:fs';
import { join, sep } from 'node:path';
import { Column } from '../../check/name-table.ts';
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
import { type Move, type Moves, planMoves } from './plan.ts';
import { cannotMove, collisionError } from './refusals.ts';
import type { Staging } from './staging.ts';

const OWNER = 0o700;
const PATHS_PER_JOURNAL_LINE = 1000;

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
  // By a move's index: how many of its renames are done, and its staging directory if it lies beyond a mount point.
  readonly #renamesDone = new Column(Uint8Array);
  readonly #crossDeviceRoots = new Map<number, string>();

  constructor(options: CommitOptions) {
    this.#options = options;
    this.#crossDevice = new CrossDeviceStaging(options.staging, options.signal);
  }

  async run(tree: PathTree, warn: Warn): Promise<void> {
    const { staging, overwrite, signal } = this.#options;
    let moves: Moves | undefined;
    try {
      const onMerge = (directory: DirectoryNode) => this.#merge(directory);
      moves = await planMoves(tree, { destination: staging.destination, overwrite, signal, onMerge });
      await this.#moveAll(moves);
    } catch (error) {
      this.#rollBack(moves);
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

  async #moveAll(moves: Moves): Promise<void> {
    const { staging, signal } = this.#options;
    for (const replaces of moves.replaced(PATHS_PER_JOURNAL_LINE)) {
      mkdirSync(join(staging.root, 'old'), { recursive: true });
      appendToJournal(staging, { replaces });
    }
    const guard = new MoveGuard(moves.paths());
    for (let index = 0; index < moves.length; index++) {
      const pause = pace(signal);
      if (pause) await pause;
      const move = moves.at(index);
      const { path } = move;
      const final = this.#final(path);
      try {
        if (guard.isTaken(path, final, move.replaces !== undefined)) throw collisionError(path);
        if (!this.#tryMove(move)) {
          const root = await this.#crossDevice.copyIn(staging.pathOf(path), parentOf(path), String(index), final);
          this.#crossDeviceRoots.set(index, root);
          this.#move(move);
        }
        guard.moved(path, final);
      } catch (error) {
        throw cannotMove(error, path, staging.destination);
      }
    }
  }

  /** False if a mount point is in the way. */
  #tryMove(move: Move): boolean {
    try {
      this.#move(move);
      return true;
    } catch (error) {
      if (errnoOf(error) === 'EXDEV' && this.#renamesDone.get(move.index) === 0) return false;
      throw error;
    }
  }

  #move(move: Move): void {
    for (const [from, to] of this.#renamesOf(move)) {
      rename(from, to);
      this.#renamesDone.set(move.index, this.#renamesDone.get(move.index) + 1);
    }
  }

  /** What a move replaces is set aside first. */
  #renamesOf({ index, path, replaces }: Move): [from: string, to: string][] {
    const { staging } = this.#options;
    const root = this.#crossDeviceRoots.get(index);
    const arrival: [string, string] = [root ? join(root, String(index)) : staging.pathOf(path), this.#final(path)];
    if (!replaces) return [arrival];
    return [[this.#final(replaces.path), `${root ?? staging.root}${sep}old${sep}${replaces.backup}`], arrival];
  }

  #rollBack(moves: Moves | undefined): void {
    const undo = (work: () => void) => {
      try {
        work();
        return true;
      } catch {
        return false;
      }
    };
    for (let index = (moves?.length ?? 0) - 1; moves && index >= 0; index--) {
      const done = this.#renamesOf(moves.at(index)).slice(0, this.#renamesDone.get(index));
      for (const [from, to] of done.reverse()) if (!undo(() => rename(to, from))) this.rollbackFailed = true;
    }
    if (!this.rollbackFailed) undo(() => this.#crossDevice.remove());
    for (const [directory, found] of [...this.#merged].reverse()) {
      const path = this.#final(directory.path);
      if (this.#renamesDone.get(0) > 0 || this.#crossDevice.used) undo(() => setTime(path, found.seconds));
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
    const isAsStaged = !found && !this.#crossDevice.used && directory.firstMode === metadata.mode;
    if (isAsStaged && (metadata.mode & OWNER) === OWNER) return;
    const { mode } = lstatSync(path);
    // A setgid or sticky bit that the directory has comes from the destination, not from the archive.
    const wanted = (metadata.mode & this.#options.staging.allowedMode) | (mode & 0o7000);
    if (wanted !== (mode & 0o7777)) chmodSync(path, wanted);
  }
}
