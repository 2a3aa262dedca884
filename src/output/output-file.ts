import type { BigIntStats } from 'node:fs';
import type { Settings } from '../options/options.ts';
import type { TargetOptions } from '../targets/target.ts';

export interface Content {
  /** Unset for bytes that are still being made. */
  readonly size?: number;
  bytes(): Iterable<Buffer> | AsyncIterable<Buffer>;
}

/**
 * A manifest, an index or a packed archive: a file or key that appears whole or not at all. As much as can fail is
 * done by `append`, which can be taken back.
 */
export interface OutputFile {
  /** Throws, before any work, if the file could not be written. */
  checkWritable(): void | Promise<void>;
  append(content: Content): Promise<void>;
  /** Takes back the last `append`, whether or not that succeeded. Never throws. */
  undo(): Promise<void>;
  /** Makes the file appear, with all that was appended. */
  finish(): Promise<void>;
  /** Whether a file on disk is this one, or the one that it replaces. */
  isAt(file: string, stats: BigIntStats): boolean;
}

/** What an output file needs of the run that writes it. */
export interface OutputContext {
  settings: Settings;
  hooks: Pick<TargetOptions, 'metadata'>;
  signal: AbortSignal;
}

export function contentFrom(buffers: Buffer[]): Content {
  return { size: buffers.reduce((sum, { length }) => sum + length, 0), bytes: () => buffers };
}
