import type { PathTree } from '../check/path-tree.ts';
import type { CheckedEntry, Platform, SafePath } from '../check/security.ts';
import type { S3Address } from '../options/location.ts';
import { entryError, type UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';

export interface TargetOptions {
  signal: AbortSignal;
  /** The run's own objects on S3, which must be neither overwritten nor pruned. */
  protectedObjects?: S3Address[] | undefined;
  /** Metadata that an S3 object gets beside the target's own. */
  metadata?: ((address: S3Address) => Record<string, string> | undefined) | undefined;
  /** Reads the archive again, silently, into another target, until `stop` fires. Absent if the source cannot be. */
  reread?: ((target: Target, stop: AbortSignal) => Promise<unknown>) | undefined;
  /** Told what the target waits for, when another run is in its way. */
  onWait?: ((message: string) => void) | undefined;
}

/** What the pipeline asks about the place that it writes to. Asking changes nothing, so dry runs and plans ask too. */
export interface Destination {
  /** Whose rules names must meet. */
  readonly platform: Platform;
  /** Under `prune`, how many objects `commit` has deleted, or a dry run's would have. */
  readonly pruned?: number | undefined;

  /** Whether links can be made here. If not, they arrive as `copy`. */
  keepsLinks(type: 'symlink' | 'hardlink'): boolean;
  /** Throws if a file or link cannot be stored here. Asked before each is written. */
  checkEntry(entry: CheckedEntry): void;
  /** Whether something was at this path before the run. Asked only if `overwrite` is not `always`. */
  exists(path: SafePath): boolean | Promise<boolean>;
  /** Throws if the finished tree conflicts with what is there. A dry run asks this in place of `commit`. */
  checkTree(tree: PathTree): void | Promise<void>;
}

/**
 * Where entries go. Calls come one at a time, in an order that depends only on the archive and the options, and end
 * with `commit` or `discard`. A write may finish after it returns, provided that it has consumed the entry's body
 * and that the result is as if all had run in order. A chunk of a body is valid only until the next is asked for, or
 * the write returns. Failures are UntarErrors.
 */
export interface Target extends Destination {
  /** Whether nothing shows before `commit`. If not, `verify-first` reads the archive twice. */
  readonly atomic: boolean;
  /** After `discard`, why a write failed that had already returned. That comes before any later entry's failure. */
  readonly lateFailure?: UntarError | undefined;

  /** Whether `path` leads to `directory`, which this run has made under another spelling. Absent if it never does. */
  isSameDirectory?(directory: SafePath, path: SafePath): boolean;
  /** Whether a link's end, where the archive has nothing, is a directory. Absent if links to both kinds are alike. */
  leadsToDirectory?(path: string): boolean;

  // Writes. A directory comes before its content, and a path comes again if a later entry replaces it.

  directory(path: SafePath, mode: number | undefined): void;
  file(entry: CheckedEntry, replaces: boolean): void | Promise<void>;
  /** Copies a file written earlier, as it is at this point. `entry` has that file's size, mode and time. */
  copy(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void>;
  hardLink(entry: CheckedEntry, from: SafePath, replaces: boolean): void | Promise<void>;
  symlink(entry: CheckedEntry, toDirectory: boolean): void | Promise<void>;
  /** Takes back a file written earlier, because a later link has its path. */
  remove(path: SafePath): void | Promise<void>;

  /** Waits for every write and makes the result final. */
  commit(tree: PathTree, warn: Warn): Promise<void>;
  /** Cleans up after a failure, that of `commit` included. Never throws; resolves to a note if something stays. */
  discard(): Promise<string | undefined>;
}

export function alreadyExists(path: string): UntarError {
  return entryError('already-exists', path, 'is already there. Set overwrite to always or never to allow that');
}
