// Where a caller's own code meets the engine. Nothing that comes back from it is taken on trust.

import { type ErrorCode, entryError, UntarError, withCode } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { interruptible } from '../stream/interruptible.ts';
import { isHole } from './body.ts';
import { ENTRY_TYPES, type Entry } from './entry.ts';

/** Returns the entry, changed or not, or `null` to skip it. Throws to refuse the archive. */
export type EntryMap = (entry: Entry) => Entry | null | Promise<Entry | null>;

/** Throws to refuse the archive. It must leave the body unread. */
export type EntryCheck = (entry: Readonly<Entry>) => void | Promise<void>;

/** Throws `code` unless `value` has the fields that the engine relies on. */
export function asEntry(value: unknown, code: ErrorCode, giver: string): Entry {
  const { path, type, size, mode, mtime, linkTarget, pax, body } = (value ?? {}) as Partial<Entry>;
  const valid = {
    path: typeof path === 'string',
    type: ENTRY_TYPES.some((known) => known === type),
    size: Number.isSafeInteger(size) && Number(size) >= 0,
    mode: Number.isInteger(mode),
    mtime: mtime instanceof Date && !Number.isNaN(mtime.getTime()),
    linkTarget: typeof linkTarget === 'string' || (type !== 'symlink' && type !== 'hardlink'),
    pax: typeof pax === 'object' && pax !== null,
    body: typeof body?.[Symbol.asyncIterator] === 'function',
  };
  const invalid = Object.entries(valid).find(([, holds]) => !holds)?.[0];
  if (!invalid) return value as Entry;
  const what =
    typeof value === 'object' && value !== null
      ? `an entry without a valid ${invalid}`
      : `${typeof value}, not an entry`;
  throw new UntarError(code, `${giver} gave ${what}`, { path: valid.path ? path : undefined });
}

export async function applyMap(map: EntryMap, entry: Entry): Promise<Entry | null> {
  try {
    const mapped = await map({ ...entry });
    return mapped === null ? null : { ...asEntry(mapped, 'check-failed', `for ${quote(entry.path)}, map`) };
  } catch (error) {
    throw withCode(error, 'check-failed', `map refused ${quote(entry.path)}`, entry.path);
  }
}

export async function applyChecks(checks: readonly EntryCheck[], entry: Entry): Promise<void> {
  // A copy, or a check could change a path that has passed the security check.
  const copy = Object.freeze({ ...entry });
  try {
    for (const check of checks) {
      const answer: unknown = await check(copy);
      // Written as a predicate or a validator, a check must not pass by mistake.
      if (answer === false) throw new Error('it returned false');
      if (answer instanceof Error || (typeof answer === 'string' && answer !== '')) throw answer;
    }
  } catch (error) {
    throw withCode(error, 'check-failed', `a check refused ${quote(entry.path)}`, entry.path);
  }
}

/** The entry with a body that fails unless it is exactly `size` bytes. */
export function sized<T extends Entry>(entry: T, code: ErrorCode, signal: AbortSignal): T {
  const { path, size, body } = entry;
  async function* pieces() {
    const over = new AbortController();
    let length = 0;
    try {
      for await (const piece of interruptible(body, AbortSignal.any([signal, over.signal]))) {
        if (!(piece instanceof Uint8Array))
          throw entryError(code, path, 'has a body that gives something other than bytes');
        length += piece.length;
        if (length > size) break;
        // Whoever made the piece may fill it again while it waits to be uploaded.
        yield isHole(piece) ? piece : Buffer.from(piece);
      }
    } finally {
      over.abort();
    }
    if (length !== size) throw entryError(code, path, `has a body that is not the ${size} bytes that its size says`);
  }
  return entry.type === 'file' ? { ...entry, body: pieces() } : entry;
}
