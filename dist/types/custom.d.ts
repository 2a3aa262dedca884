import type { CheckedEntry } from './check/security.js';
import { type Entry } from './entry.js';
import { type ErrorCode } from './errors.js';
/** Returns the entry, changed or not, or `null` to skip it. Throws to refuse the archive. */
export type EntryMap = (entry: Entry) => Entry | null | Promise<Entry | null>;
/** Throws to refuse the archive. It must leave the body unread. */
export type EntryCheck = (entry: Readonly<Entry>) => void | Promise<void>;
/** Throws `code` unless `value` has the fields that the engine relies on. */
export declare function asEntry(value: unknown, code: ErrorCode, giver: string): Entry;
export declare function applyMap(map: EntryMap, entry: Entry): Promise<Entry | null>;
export declare function applyChecks(checks: readonly EntryCheck[], entry: CheckedEntry): Promise<void>;
/** The entry with a body that fails unless it is exactly `size` bytes. */
export declare function sized<T extends Entry>(entry: T, code: ErrorCode, signal: AbortSignal): T;
