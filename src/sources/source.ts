import type { Entry } from '../entry/entry.ts';
import type { UntarError } from '../report/errors.ts';
import type { Chunks } from '../stream/chunks.ts';

interface Named {
  /** What reports and messages call it. Never holds a password or a query string. */
  readonly label: string;
  /** The last component of its path, from which `{name}` is made. */
  readonly fileName: string;
  /** Where an S3 source lives, for `{bucket}`, `{key}` and `{dir}`. */
  readonly object?: { readonly bucket: string; readonly key: string };
  /** The name of the Actions artifact that holds it, for `{artifact}`. */
  readonly artifact?: string;
  /** Whether each `open` gives the same content from its start. If not, a second reading needs a spool. */
  readonly rereadable: boolean;
}

/** The bytes from `start` up to, but not including, `end`. */
export interface Range {
  start: number;
  end: number;
}

export interface OpenOptions {
  /** The most requests at once for a remote archive. */
  connections?: number | undefined;
  /**
   * The caller checks every byte against a digest or an index before anything shows. Replies may then be joined though
   * the server's validator is weak, missing or differs between mirrors.
   */
  isVerified?: boolean | undefined;
  /** Whether the compression has turned out to have members, each with its own checksum and none for the whole. */
  hasMembers?: (() => boolean) | undefined;
}

export interface RangeOptions extends OpenOptions {
  /** What will be read first. The request that opens a remote archive then fetches it. It may pass the end. */
  first?: Range | undefined;
}

/** One version of an archive, to be read in any parts, any number of times, also at once. */
export interface RangeReader {
  readonly size: number;
  /**
   * Exactly the bytes of `ranges`, in the order given. They may overlap or go backwards, and no chunk spans two of
   * them. Fails with `source-failed` if one passes the end or the archive has changed. Leaving the loop, or `signal`,
   * ends this reading alone.
   */
  read(ranges: readonly Range[], signal?: AbortSignal): Chunks;
}

export interface OpenedSource {
  chunks: Chunks;
  size?: number | undefined;
  /** Of a source that is not `rereadable`: resolves to a way to read this version again, if it proves to have one. */
  reread?(): Promise<((signal: AbortSignal) => Chunks) | undefined>;
}

/** An archive as stored. Making one costs nothing: work, and failure (`source-failed`), begin at `open`. */
export interface ByteSource extends Named {
  /** `signal` fires when the reading is over, finished or not: the source must then let go of all it holds. */
  open(signal: AbortSignal, options?: OpenOptions): Promise<OpenedSource>;
  /**
   * Absent, or undefined, if it can only be read from start to end: a pipe, a server without ranges, or nothing
   * to vouch that they are of one version. `open` still works then. `signal` ends the reader and all its readings.
   */
  openRanges?(signal: AbortSignal, options?: RangeOptions): Promise<RangeReader | undefined>;
  /** After a reading: a sentence on why its bytes may not be the published ones, to follow a `digest-mismatch`. */
  encodingNote?(): string | undefined;
  /** Asked when the content proves damaged: a better cause, if the source knows one. Never rejects. */
  diagnose?(signal: AbortSignal): Promise<UntarError | undefined>;
}

/** Entries that a caller of the library made or has already read. */
export interface EntrySource extends Named {
  entries(signal: AbortSignal): AsyncIterable<Entry>;
}

export type Source = ByteSource | EntrySource;
