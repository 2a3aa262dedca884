import type { EntryType } from './entry.ts';

export type SkipReason =
  | 'root'
  | 'excluded'
  | 'macos-metadata'
  | 'empty-path'
  | 'map'
  | 'special-file'
  | 'link'
  | 'unsafe-link'
  | 'dangling-link'
  | 'link-cycle'
  | 'exists';

/** What became of one entry: a line of the manifest. */
export interface Outcome {
  /** Where it lands under the destination; null if it was left out before it had a place. */
  path: string | null;
  archivePath: string;
  type: EntryType;
  size: number;
  mode: number;
  mtime: Date;
  /** Of a file's content, and only when a manifest is being written. */
  sha256: string | null;
  linkTarget: string | null;
  skipped: SkipReason | false;
}
