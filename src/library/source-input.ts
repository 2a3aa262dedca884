import { fileURLToPath } from 'node:url';
import { asEntry, sized } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import { invalidOption } from '../report/errors.ts';
import { joinSources } from '../sources/join.ts';
import { type ResolveOptions, resolveSources } from '../sources/resolve.ts';
import type { EntrySource, Source } from '../sources/source.ts';
import { asBytes, streamSource } from '../sources/stream.ts';
import { interruptible } from '../stream/interruptible.ts';
import { webSource } from './web-sources.ts';

/** A `Blob` or a `File`. Described by its shape, so that these types need neither the DOM's nor Node's. */
interface BlobLike {
  readonly size: number;
  stream(): unknown;
  arrayBuffer(): Promise<unknown>;
}

/** A `Response`, likewise. */
interface ResponseLike {
  readonly ok: boolean;
  readonly bodyUsed: boolean;
  arrayBuffer(): Promise<unknown>;
}

type Bytes = ArrayBufferLike | ArrayBufferView;

/** An archive: a path, a URL or an `s3://` key, its bytes, a stream of them (Node's or the web's), a `Blob` or a `Response`. */
export type ArchiveInput = string | URL | Bytes | AsyncIterable<Bytes> | Iterable<Bytes> | BlobLike | ResponseLike;

/** What `extract` takes: an archive, several (a glob, a directory, an array of names), or entries. */
export type SourceInput = ArchiveInput | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;

/** `Name: value` lines, an object, or a `Headers`. */
export type RequestHeaders =
  string | readonly string[] | Readonly<Record<string, string>> | Iterable<readonly [string, string]>;

type Items = AsyncIterable<unknown> | Iterable<unknown>;

const STREAM = { label: '(stream)', fileName: 'stream' };
const entryIterables = new WeakSet<object>();

/**
 * The sources that a caller of the library means.
 * @internal
 */
export async function sourcesOf(
  input: SourceInput,
  signal: AbortSignal,
  options: ResolveOptions = {},
): Promise<Source[]> {
  const names = Array.isArray(input) ? input : [input];
  if (names.length === 0) throw invalidOption('source is an empty array');
  if (names.every(isName)) {
    const sources = await resolveSources(names.map(specOf), options);
    return options.join ? [joinSources(sources)] : sources;
  }
  const isArchive = (item: unknown) => isName(item) || isWhole(Object(item));
  if (Array.isArray(input) && input.some(isArchive))
    throw invalidOption(
      'an array of archives holds only paths or URLs. Give a Blob, a Response or a stream in a call of its own',
    );
  const bytes = asBytes(input);
  if (bytes) return [{ ...streamSource(() => [bytes], STREAM), rereadable: true }];
  if (typeof input === 'object' && input !== null) {
    if (Symbol.asyncIterator in input || Symbol.iterator in input)
      return [await iterableSource(input as Items, signal)];
    const source = webSource(input, signal);
    if (source) return [source];
  }
  throw invalidOption(
    'source must be a path, a URL, bytes, a stream of bytes, a Blob, a Response or an iterable of entries',
  );
}

/** A Blob, a Response or a stream, as against a chunk of an archive or an entry. */
function isWhole(item: object): boolean {
  return 'arrayBuffer' in item || Symbol.asyncIterator in item;
}

/**
 * Marks an iterable as one of entries, so that it is taken for one even if it turns out empty.
 * @internal
 */
export function markAsEntries<T extends AsyncIterable<Entry>>(entries: T): T {
  entryIterables.add(entries);
  return entries;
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

/** @internal */
export function isName(value: unknown): value is string | URL {
  return (typeof value === 'string' && value !== '') || value instanceof URL;
}

/** @internal */
export function specOf(name: string | URL): string {
  return typeof name === 'string' || name.protocol !== 'file:' ? String(name) : fileURLToPath(name);
}

/** An iterable may hold bytes or entries, and as a rule only its first item tells. */
async function iterableSource(input: Items, signal: AbortSignal): Promise<Source> {
  releaseWith(signal, input as object);
  if ('readableObjectMode' in input && !input.readableObjectMode) return streamSource(() => input, STREAM);

  const rest = interruptible('getReader' in input ? (input as ReadableStream) : asAsync(input), signal)[
    Symbol.asyncIterator
  ]();
  // A failure here is thrown again by the reading, which reports it.
  const first = rest.next();
  const { value } = await first.catch(() => ({ value: undefined }));
  async function* items() {
    for (let next = await first; !next.done; next = await rest.next()) yield next.value;
  }
  // An unmarked iterable with no item is more likely a download that failed than a wish to extract nothing.
  const holdsEntries = entryIterables.has(input) || (typeof value === 'object' && !asBytes(value));
  return holdsEntries ? entrySource(items()) : streamSource(items, STREAM);
}

async function* asAsync(items: Items): AsyncGenerator<unknown> {
  yield* items;
}

/**
 * Entries from an iterable that can hold nothing else.
 * @internal
 */
export function entriesOf(input: Items, signal: AbortSignal): EntrySource {
  releaseWith(signal, input as object);
  return entrySource(interruptible('getReader' in input ? (input as ReadableStream) : asAsync(input), signal));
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
