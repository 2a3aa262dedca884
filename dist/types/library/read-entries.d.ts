import type { Entry } from '../entry/entry.js';
import type { Options } from '../options/public-type.js';
import type { Warning } from '../report/report.js';
import { type ArchiveInput, type RequestHeaders } from './source-input.js';
declare const READ_OPTIONS: readonly ['join', 'nameEncoding', 'allowUnterminated', 'ignoreZeros', 'maxEntries', 'maxSize', 'maxRatio', 'maxWindow'];
export interface ReadOptions extends Pick<Options, (typeof READ_OPTIONS)[number]> {
    authorization?: string | undefined;
    requestHeaders?: RequestHeaders | undefined;
    onWarning?: (warning: Warning) => void;
    signal?: AbortSignal | undefined;
}
/**
 * The entries of one archive, as archived and unchecked. Moving on skips an unread body, and leaving the loop
 * releases the source. The archive is known to be whole only when the loop ends by itself.
 */
export declare function readEntries(source: ArchiveInput | readonly (string | URL)[], options?: ReadOptions): AsyncGenerator<Entry, void, undefined>;
export {};
