import type { EntryCheck, EntryMap } from '../entry/custom.js';
import type { Options } from '../options/public-type.js';
import type { Progress, Report } from '../report/report.js';
import { type RequestHeaders, type SourceInput } from './source-input.js';
export interface ExtractOptions extends Options {
    source: SourceInput;
    /** The `Authorization` header for a URL. It never follows a redirect to another origin. */
    authorization?: string | undefined;
    /** Further headers for a URL. They are kept to its origin too. */
    requestHeaders?: RequestHeaders | undefined;
    /** Changes or drops each entry, after `stripComponents` and `rename` and before the checks. */
    map?: EntryMap;
    /** Run on each entry after the security check, which they never replace. */
    checks?: readonly EntryCheck[];
    /** Called often, as an archive is read. */
    onProgress?: (progress: Progress) => void;
    /** Stops the run with the code `aborted`. */
    signal?: AbortSignal | undefined;
}
/** Unpacks archives. Resolves to the report, or rejects with an `UntarError` that has the first failure and the report. */
export declare function extract(options: ExtractOptions): Promise<Report>;
