import { type EntryCheck, type EntryMap } from './custom.js';
import type { Entry } from './entry.js';
import { type Options } from './options.js';
import type { Progress, Report, Warning } from './report.js';
import { type ArchiveInput, type SourceInput } from './sources/given.js';
export interface ExtractOptions extends Options {
    source: SourceInput;
    /** The `Authorization` header for a URL. It never follows a redirect to another origin. */
    authorization?: string | undefined;
    /** Changes or drops each entry, after `stripComponents` and `rename` and before the checks. */
    map?: EntryMap;
    /** Run on each entry after the security check, which they never replace. */
    checks?: readonly EntryCheck[];
    /** Called often, as an archive is read. */
    onProgress?: (progress: Progress) => void;
    /** Stops the run with the code `aborted`. */
    signal?: AbortSignal | undefined;
}
export interface ReadOptions extends Pick<Options, 'nameEncoding' | 'allowUnterminated' | 'maxEntries' | 'maxSize' | 'maxRatio'> {
    authorization?: string | undefined;
    onWarning?: (warning: Warning) => void;
    signal?: AbortSignal | undefined;
}
/** Unpacks archives. Resolves to the report, or rejects with an `UntarError` that has the first failure and the report. */
export declare function extract(options: ExtractOptions): Promise<Report>;
/**
 * The entries of one archive, as archived and unchecked. Moving on skips an unread body, and leaving the loop
 * releases the source. The archive is known to be whole only when the loop ends by itself.
 */
export declare function readEntries(source: ArchiveInput, options?: ReadOptions): AsyncGenerator<Entry, void, undefined>;
/** Applies `map` to each entry and drops those for which it gives `null`. A hard link follows a file that was moved. */
export declare function mapEntries(entries: AsyncIterable<Entry> | Iterable<Entry>, map: EntryMap): AsyncGenerator<Entry, void, undefined>;
