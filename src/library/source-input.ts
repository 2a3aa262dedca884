import { fileURLToPath } from 'node:url';
import { asEntry, sized } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import { invalidOption } from '../report/errors.ts';
import { resolveSources } from '../sources/resolve.ts';
import type { EntrySource, Source } from '../sources/source.ts';
import { streamSource } from '../sources/stream.ts';
import { interruptible } from '../stream/interruptible.ts';

/** An archive: a path, a URL or an `s3://` key, its bytes, or a stream of them (Node's or the web's). */
export type ArchiveInput = string | URL | Uint8Array | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** What `extract` takes: an archive, several (a glob, a directory, an array of names), or entries. */
export type SourceInput = ArchiveInput | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;

const STREAM = { label: '(stream)', fileName: 'stream' };

/**
 * The sources that a caller of the library means.
 * @internal
 */
export async function sourcesOf(input: SourceInput, signal: AbortSignal, authorization?: string): Promise<Source[]> {
  const isName = (item: unknown) => (typeof item === 'string' && item !== '') || item instanceof URL;
  const names = Array.isArray(input) ? input : [input];
  if (names.length === 0) throw invalidOption('source is an empty array');
  if (names.every(isName)) return resolveSources(names.map(specOf), { authorization });
  if (input instanceof Uint8Array) return [{ ...streamSource(() => [input], STREAM), rereadable: true }];
  if (typeof input !== 'object' || input === null || !(Symbol.asyncIterator in input || Symbol.iterator in input)) {
    throw invalidOption('source must be a path, a URL, bytes, a stream of bytes or an iterable of entries');
  }
  releaseWith(signal, input as object);
  if ('readableObjectMode' in input && !input.readableObjectMode) return [streamSource(() => input, STREAM)];
  return [await byFirstItem(input, signal)];
}

/** A Node stream is ours from here on, even if the run fails before it is read. Its error shows when it is. */
function releaseWith(
  signal: AbortSignal,
  stream: { on?(event: 'error', ignore: () => void): void; destroy?(): void },
): void {
  stream.on?.('error', () => {});
  if (signal.aborted) stream.destroy?.();
  else signal.addEventListener('abort', () => stream.destroy?.(), { once: true });
}

function specOf(name: string | URL): string {
  return typeof name === 'string' || name.protocol !== 'file:' ? String(name) : fileURLToPath(name);
}

/** Any other iterable may hold bytes or entries, and only its first item tells. */
async function byFirstItem(input: AsyncIterable<unknown> | Iterable<unknown>, signal: AbortSignal): Promise<Source> {
  async function* all() {
    yield* input;
  }
  const rest = interruptible(all(), signal)[Symbol.asyncIterator]();
  // A failure here is thrown again by the reading, which reports it.
  const first = rest.next();
  const { value } = await first.catch(() => ({ value: undefined }));
  async function* items() {
    for (let next = await first; !next.done; next = await rest.next()) yield next.value;
  }
  // With no item at all, it is more likely a download that failed than a wish to extract nothing.
  const holdsEntries = typeof value === 'object' && !(value instanceof Uint8Array);
  return holdsEntries ? entrySource(items()) : streamSource(items, STREAM);
}

function entrySource(items: AsyncIterable<unknown>): EntrySource {
  return {
    label: '(entries)',
    fileName: 'entries',
    rereadable: false,
    async *entries(signal) {
      for await (const item of items)
        yield sized({ ...asEntry(item, 'source-failed', () => 'the source') }, 'source-failed', signal);
    },
  };
}
