// For the rare large file that must go up a second time, when its bytes have long left memory.
import type { CheckedEntry } from '../../check/security.ts';
import type { Entry } from '../../entry/entry.ts';
import { UntarError } from '../../report/errors.ts';
import { dryRun } from '../dry-run.ts';
import type { Target, TargetOptions } from '../target.ts';

/** Gives a file's entry to `use` once more. */
export type RereadFile = (use: (entry: Entry) => Promise<void>) => Promise<void>;

/** Reads the archive again, up to the file that was the `index`th to be given to `target`. */
export function fileRereader(
  target: Target,
  { reread }: TargetOptions,
  { path, size }: CheckedEntry,
  index: number,
): RereadFile | undefined {
  if (!reread) return undefined;
  return async (use) => {
    const done = new UntarError('aborted', 'stopped: the file was found');
    const dry = dryRun(target);
    let seen = 0;
    async function file(entry: CheckedEntry, replaces: boolean) {
      if (seen++ < index) return dry.file(entry, replaces);
      if (entry.path !== path || entry.size !== size) throw archiveChanged();
      await use(entry);
      throw done;
    }
    const end = await reread({ ...dry, file }).then(archiveChanged, (error) => error);
    if (end !== done) throw end;
  };
}

export function archiveChanged(): UntarError {
  return new UntarError('source-failed', 'it changed while it was being read');
}
