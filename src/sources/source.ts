import type { Entry } from '../entry/entry.ts';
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

/** An archive as stored. Making one costs nothing: work, and failure (`source-failed`), begin at `open`. */
export interface ByteSource extends Named {
  /** `signal` fires when the reading is over, finished or not: the source must then let go of all it holds. */
  open(signal: AbortSignal): Promise<{ chunks: Chunks; size?: number | undefined }>;
}

/** Entries that a caller of the library made or has already read. */
export interface EntrySource extends Named {
  entries(signal: AbortSignal): AsyncIterable<Entry>;
}

export type Source = ByteSource | EntrySource;
