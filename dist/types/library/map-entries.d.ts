import { type EntryMap } from '../entry/custom.js';
import type { Entry } from '../entry/entry.js';
/** Applies `map` to each entry and drops those for which it gives `null`. A hard link follows a file that was moved. */
export declare function mapEntries(entries: AsyncIterable<Entry> | Iterable<Entry>, map: EntryMap): AsyncGenerator<Entry, void, undefined>;
