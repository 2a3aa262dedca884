import type { Entry } from '../entry/entry.ts';

/** What an object keeps of its file. */
export interface FileFacts {
  path: string;
  size: number;
  mode: number;
  /** In milliseconds. */
  mtime: number;
}

/** One change to a destination that has no links or directories. Shards store it, so its fields keep their names. */
export interface PlannedWrite extends FileFacts {
  /** Its place among the pipeline's writes, from 0. */
  number: number;
  /** Where its content lies in the tar, or else the path whose object it copies. With neither it deletes. */
  content?: { dataStart: number; regions?: number[] | undefined } | undefined;
  from?: string | undefined;
  /** Whether links may copy it. */
  isCopied?: boolean | undefined;
}

export function factsOf({ path, size, mode, mtime }: Entry): FileFacts {
  return { path, size, mode, mtime: mtime.getTime() };
}

export function removalOf(path: string): FileFacts {
  return { path, size: 0, mode: 0, mtime: 0 };
}
