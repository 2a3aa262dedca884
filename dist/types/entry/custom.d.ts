import { type ErrorCode } from '../report/errors.js';
import { type Entry } from './entry.js';
/** Returns the entry, changed or not, or `null` to skip it. Throws to refuse the archive. */
export type EntryMap = (entry: Entry) => Entry | null | Promise<Entry | null>;
/**
 * Refuses the archive by throwing, or by returning `false`, a message or an error; any other answer passes. It may
 * be async, and must leave the body unread.
 */
export type EntryCheck = (entry: Readonly<Entry>) => any;
/** Throws `code` unless `value` has the fields that the engine relies on. `giver` names where it came from. */
export declare function asEntry(value: unknown, code: ErrorCode, giver: () => string): Entry;
/** Calls `map` and validates its answer. Returns a promise only if `map` does. */
export declare function callMap(map: EntryMap, entry: Entry): Entry | null | Promise<Entry | null>;
/**
 * `map` as a stage of the pipeline. An entry whose content it leaves alone keeps the reader's own body, and with
 * that the fast way to the target. Any other body must match the entry's size.
 */
export declare function applyMap(map: EntryMap, entry: Entry, signal: AbortSignal): Entry | null | Promise<Entry | null>;
/** Runs the checks in order. Returns a promise only if one of them does. */
export declare function runChecks(checks: readonly EntryCheck[], entry: Entry): void | Promise<void>;
/** The entry with a body that fails unless it is exactly `size` bytes. */
export declare function sized<T extends Entry>(entry: T, code: ErrorCode, signal: AbortSignal): T;
