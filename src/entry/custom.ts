// Calls a library user's `map` and `checks`, and validates whatever they return.

import { type ErrorCode, entryError, UntarError, withCode } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { interruptible } from '../stream/interruptible.ts';
import { CopiedBody, copyFromCaller } from './body.ts';
import { ENTRY_TYPES, type Entry } from './entry.ts';

/** Returns the entry, changed or not, or `null` to skip it. Throws to refuse the archive. */
export type EntryMap = (entry: Entry) => Entry | null | Promise<Entry | null>;

/**
 * Refuses the archive by throwing, or by returning `false`, a message or an error; any other answer passes. It may
 * be async, and must leave the body unread.
 */
// biome-ignore lint/suspicious/noExplicitAny: only `any` both takes every answer and passes for 1.0.0's `void | Promise<void>`.
export type EntryCheck = (entry: Readonly<Entry>) => any;

/** Throws `code` unless `value` has the fields that the engine relies on. `giver` names where it came from. */
export function asEntry(value: unknown, code: ErrorCode, giver: () => string): Entry {
  const entry = (value ?? {}) as Partial<Entry>;
  const invalid = invalidField(entry);
  if (!invalid) return value as Entry;
  const what =
    typeof value === 'object' && value !== null
      ? `an entry without a valid ${invalid}`
      : `${typeof value}, not an entry`;
  throw new UntarError(code, `${giver()} gave ${what}`, { path: invalid === 'path' ? undefined : entry.path });
}

function invalidField({ path, type, size, mode, mtime, linkTarget, pax, body }: Partial<Entry>): string | undefined {
  if (typeof path !== 'string') return 'path';
  if (!type || !ENTRY_TYPES.includes(type)) return 'type';
  if (!Number.isSafeInteger(size) || Number(size) < 0) return 'size';
  if (!Number.isInteger(mode)) return 'mode';
  if (!(mtime instanceof Date) || Number.isNaN(mtime.getTime())) return 'mtime';
  if (typeof linkTarget !== 'string' && (type === 'symlink' || type === 'hardlink')) return 'linkTarget';
  if (typeof pax !== 'object' || pax === null) return 'pax';
  return typeof body?.[Symbol.asyncIterator] === 'function' ? undefined : 'body';
}

/** Calls `map` and validates its answer. Returns a promise only if `map` does. */
export function callMap(map: EntryMap, entry: Entry): Entry | null | Promise<Entry | null> {
  const { path } = entry;
  const accept = (mapped: unknown) =>
    mapped === null ? null : { ...asEntry(mapped, 'check-failed', () => `for ${quote(path)}, map`) };
  const refuse = (error: unknown) => {
    throw withCode(error, 'check-failed', `map refused ${quote(path)}`, path);
  };
  try {
    const answer = map({ ...entry });
    return isThenable(answer) ? Promise.resolve(answer).then(accept).catch(refuse) : accept(answer);
  } catch (error) {
    return refuse(error);
  }
}

/**
 * `map` as a stage of the pipeline. An entry whose content it leaves alone keeps the reader's own body, and with
 * that the fast way to the target. Any other body must match the entry's size.
 */
export function applyMap(map: EntryMap, entry: Entry, signal: AbortSignal): Entry | null | Promise<Entry | null> {
  const body = new CopiedBody(entry.body);
  const finish = (mapped: Entry | null) => {
    if (!mapped) return null;
    if (mapped.body !== body || mapped.size !== entry.size || mapped.type !== entry.type)
      return sized(mapped, 'check-failed', signal);
    mapped.body = entry.body;
    return mapped;
  };
  const mapped = callMap(map, { ...entry, body });
  return isThenable(mapped) ? mapped.then(finish) : finish(mapped);
}

/** Runs the checks in order. Returns a promise only if one of them does. */
export function runChecks(checks: readonly EntryCheck[], entry: Entry): void | Promise<void> {
  // A copy, or a check could change a path that has passed the security check.
  const copy = Object.freeze({ ...entry, body: new CopiedBody(entry.body) });
  const refuse = (error: unknown) => {
    throw withCode(error, 'check-failed', `a check refused ${quote(entry.path)}`, entry.path);
  };
  try {
    return checkFrom(0, checks, copy)?.catch(refuse);
  } catch (error) {
    return refuse(error);
  }
}

function checkFrom(first: number, checks: readonly EntryCheck[], entry: Entry): Promise<void> | undefined {
  for (let index = first; index < checks.length; index++) {
    const answer: unknown = (checks[index] as EntryCheck)(entry);
    if (isThenable(answer)) {
      return Promise.resolve(answer)
        .then(throwIfRefusal)
        .then(() => checkFrom(index + 1, checks, entry));
    }
    throwIfRefusal(answer);
  }
  return undefined;
}

/** Written as a predicate or a validator, a check must not pass by mistake. */
function throwIfRefusal(answer: unknown): void {
  if (answer === false) throw new Error('it returned false');
  if (answer instanceof Error || (typeof answer === 'string' && answer !== '')) throw answer;
}

/** Not `instanceof Promise`: a caller's promises may come from a library. */
function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** The entry with a body that fails unless it is exactly `size` bytes. */
export function sized<T extends Entry>(entry: T, code: ErrorCode, signal: AbortSignal): T {
  const { path, size, body } = entry;
  async function* chunks() {
    const source = interruptible(body, signal);
    let length = 0;
    try {
      for await (const chunk of source) {
        if (!(chunk instanceof Uint8Array))
          throw entryError(code, path, 'has a body that gives something other than bytes');
        length += chunk.length;
        if (length > size) break;
        yield copyFromCaller(chunk);
      }
    } finally {
      source.close();
    }
    if (length !== size) throw entryError(code, path, `has a body that is not the ${size} bytes that its size says`);
  }
  return entry.type === 'file' ? { ...entry, body: chunks() } : entry;
}
