import type { Entry, EntryType } from './entry.ts';

/** Where an entry came from. It goes through the pipeline with the entry, and the stages fill it in. */
export interface EntryOrigin {
  readonly archived: Entry;
  /** The archived name, normalised: what hard links call the entry. */
  name: string;
  /** For a hard link, the `name` of its file; absent if `map` gave it another, which is then a final path. */
  linkName: string | undefined;
  /** For a symlink that was rebased, the final path that it leads to. */
  rebasedTo?: string;
}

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
