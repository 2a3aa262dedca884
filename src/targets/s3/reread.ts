// For the rare large file that must go up a second time, when its bytes have long left memory.
import type { CheckedEntry } from '../../check/security.ts';
import type { Entry } from '../../entry/entry.ts';
import { UntarError } from '../../report/errors.ts';
import { DryRun } from '../dry-run.ts';
import type { Destination, TargetOptions } from '../target.ts';

/** Gives a file's entry to `use` once more. */
export type RereadFile = (use: (entry: Entry) => Promise<void>) => Promise<void>;

/** Reads the archive again, up to the file that was the `index`th to be written. */
export function fileRereader(
  destination: Destination,
  { reread }: TargetOptions,
  { path, size }: CheckedEntry,
  index: number,
): RereadFile | undefined {
  if (!reread) return undefined;
  return async (use) => {
    const used = new AbortController();
    let seen = 0;
    class Finder extends DryRun {
      override async file(entry: CheckedEntry): Promise<void> {
        if (seen++ !== index) return super.file(entry);
        if (entry.path !== path || entry.size !== size) throw archiveChanged();
        await use(entry);
        used.abort();
      }
    }
    await reread(new Finder(destination), used.signal).catch((error) => {
      if (!used.signal.aborted) throw error;
    });
    if (!used.signal.aborted) throw archiveChanged();
  };
}

export function archiveChanged(): UntarError {
  return new UntarError('source-failed', 'it changed while it was being read');
}
