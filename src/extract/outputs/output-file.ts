/** Bytes of a known length. */
export interface Content {
  readonly size: number;
  bytes(): Iterable<Buffer> | AsyncIterable<Buffer>;
}

/**
 * A file that a run writes beside the entries, a manifest or an index. As much as can fail is done before the archive
 * commits, so that a failure changes nothing.
 */
export interface OutputFile {
  /** Throws, before any work, if the file could not be written. */
  checkWritable(): void | Promise<void>;
  /** Adds an archive's part, just before that archive commits. */
  append(content: Content): Promise<void>;
  /** Takes back the last `append`, whether or not that succeeded. Never throws. */
  undo(): Promise<void>;
  /** Makes the file appear, whole. Called after the last archive, if any part was added. */
  finish(): Promise<void>;
}

export function contentFrom(buffers: Buffer[]): Content {
  return { size: buffers.reduce((sum, { length }) => sum + length, 0), bytes: () => buffers };
}
