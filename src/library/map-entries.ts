import { callMap, type EntryMap } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import { normalise } from '../entry/paths.ts';
import { markAsEntries } from './source-input.ts';

/** Applies `map` to each entry and drops those for which it gives `null`. A hard link follows a file that was moved. */
export function mapEntries(
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  map: EntryMap,
): AsyncGenerator<Entry, void, undefined> {
  return markAsEntries(mapEach(entries, map));
}

async function* mapEach(
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  map: EntryMap,
): AsyncGenerator<Entry, void, undefined> {
  const moved = new Map<string, string>();
  for await (const entry of entries) {
    const mapped = await callMap(map, entry);
    if (!mapped) continue;
    if (mapped.type === 'hardlink' && mapped.linkTarget === entry.linkTarget) {
      mapped.linkTarget = moved.get(normalise(entry.linkTarget ?? '')) ?? entry.linkTarget;
    }
    if (mapped.path === entry.path) moved.delete(normalise(entry.path));
    else moved.set(normalise(entry.path), mapped.path);
    yield mapped;
  }
}
