import type { LimitCounter } from '../check/limits.ts';
import type { Batches, Entry } from '../entry/entry.ts';
import type { Settings } from '../options/options.ts';
import type { Warn } from '../report/report.ts';
import type { ByteSource, Range, RangeReader } from '../sources/source.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';
import type { TarReader } from '../tar/tar-reader.ts';
import type { ArchiveIndex } from './archive-index.ts';
import { ComparedEntries, type EntryCursor, RangeEntries } from './compared-entries.ts';
import { verified } from './digests.ts';
import type { FileLocation, IndexedEntry } from './entry-row.ts';
import { contentOf, tarRangeOf } from './file-content.ts';
import { wrongOffsets } from './format.ts';
import type { Selection } from './selection.ts';
import { planRanges, readRanges, storedBytesOf } from './tar-ranges.ts';

const MAX_SORTED_BYTES = 32 * MiB;

/** A source that the pipeline reads by its index. */
export interface IndexedSource extends ByteSource {
  readonly indexed: IndexedArchive;
}

/** How much of the archive is read: `all` of it, the `selected` entries, or only the bodies that someone iterates. */
export type Access =
  | { reads: 'all'; ranges?: RangeReader | undefined; selection?: Selection | undefined }
  | { reads: 'selected'; ranges: RangeReader; selection: Selection }
  /** `isTrusted` if the index was made of this very version of the archive, and so vouches for its digest. */
  | { reads: 'on-demand'; ranges: RangeReader; selection?: Selection | undefined; isTrusted?: boolean };

/** The options of one reading. */
interface IndexedReadOptions {
  settings: Settings;
  limits: LimitCounter;
  warn: Warn;
  signal: AbortSignal;
  /** Told how many stored bytes have just arrived by ranges. */
  onStored?: (count: number) => void;
}

export function indexedSource(source: ByteSource, index: ArchiveIndex, access: Access): IndexedSource {
  const rereadable = access.reads !== 'all' || source.rereadable;
  return { ...source, rereadable, indexed: new IndexedArchive(index, access) };
}

/** Gives every entry of an archive, in order: as stored where that is read, and otherwise as its index lists it. */
class IndexedArchive {
  readonly #index: ArchiveIndex;
  readonly #access: Access;

  constructor(index: ArchiveIndex, access: Access) {
    this.#index = index;
    this.#access = access;
  }

  get reads(): Access['reads'] {
    return this.#access.reads;
  }

  /** The archive's digest, as the index claims it. */
  get listedSha256(): string {
    return this.#index.sha256;
  }

  get trustedSha256(): string | undefined {
    return this.#access.reads === 'on-demand' && this.#access.isTrusted ? this.#index.sha256 : undefined;
  }

  /** The most stored bytes that the selected entries take to read. */
  get selectedBytes(): number | undefined {
    const access = this.#access;
    if (access.reads !== 'selected') return undefined;
    return storedBytesOf(planRanges(this.#index, access.selection.ranges));
  }

  verified(stored: Chunks): Chunks {
    return verified(stored, this.#index);
  }

  /** `whole` reads the whole archive. It is needed where `reads` is `all`, and gives the warnings itself. */
  entries(context: IndexedReadOptions, whole?: TarReader): Batches {
    const { reads, selection } = this.#access;
    const { signal, settings } = context;
    const read = (file: FileLocation) => this.#content(file, context);
    const listed = this.#index.list({ signal, read, warn: whole ? undefined : context.warn });
    if (reads === 'on-demand') return this.#substituted(listed);
    const ranges = (!whole && selection?.ranges) || [{ start: 0, end: Infinity }];
    const stored = whole
      ? new ComparedEntries(whole)
      : new RangeEntries(this.#read(ranges, context), ranges, { ...settings, signal });
    return this.#merged(listed, ranges, stored, this.#linkedFiles(context));
  }

  async *#substituted(listed: AsyncIterable<IndexedEntry[]>): Batches {
    const substitutes = this.#access.selection?.substitutes;
    const replace = (entry: IndexedEntry): Entry => {
      const substitute = substitutes?.get(entry.body.start);
      return substitute && 'file' in substitute
        ? { ...substitute.file, path: entry.path }
        : { ...entry, ...substitute };
    };
    for await (const batch of listed) yield substitutes?.size ? batch.map(replace) : batch;
  }

  async *#merged(
    listed: AsyncIterable<IndexedEntry[]>,
    ranges: Range[],
    stored: EntryCursor,
    files: EntryCursor,
  ): Batches {
    const substitutes = this.#access.selection?.substitutes;
    let current = 0;
    for await (const batch of listed) {
      let unread: Entry[] = [];
      for (const item of batch) {
        const { start } = item.body;
        if (start >= (ranges[current]?.end ?? Infinity)) current++;
        if (start < (ranges[current]?.start ?? Infinity)) {
          unread.push(item);
          continue;
        }
        if (unread.length > 0) yield unread;
        unread = [];
        const entry = await stored.next(item);
        const substitute = substitutes?.get(start);
        if (substitute && 'file' in substitute) yield [{ ...(await files.next(substitute.file)), path: entry.path }];
        else yield [substitute ? { ...entry, ...substitute } : entry];
      }
      yield unread;
    }
    await stored.finish();
    await files.finish();
  }

  /** The files that stand in for hard links, in the order of those links. */
  #linkedFiles(context: IndexedReadOptions): EntryCursor {
    const ranges = [...(this.#access.selection?.substitutes ?? [])]
      .sort(([a], [b]) => a - b)
      .flatMap(([, substitute]) => ('file' in substitute ? substitute.file.body : []));
    // They are not counted as progress, whose total they are no part of.
    const bytes = this.#readUnordered(ranges, { ...context, onStored: () => {} });
    return new RangeEntries(bytes, ranges, { ...context.settings, signal: context.signal });
  }

  /** Small ranges are read together and in the archive's order, or each would cost decoding from an entry point. */
  async *#readUnordered(ranges: Range[], context: IndexedReadOptions): Chunks {
    for (const group of groupsOf(ranges, MAX_SORTED_BYTES)) {
      if (group.length === 1) {
        yield* this.#read(group, context);
        continue;
      }
      const sorted = [...new Set(group)].sort((a, b) => a.start - b.start);
      const tar = new ChunkReader(this.#read(sorted, context));
      const contents = new Map<Range, Buffer>();
      for (const range of sorted) {
        const content = await tar.read(range.end - range.start);
        if (content.length < range.end - range.start) throw wrongOffsets();
        contents.set(range, content);
      }
      await tar.close();
      // A copy, since the tar reader changes headers and a range may come twice.
      for (const range of group) yield Buffer.from(contents.get(range) as Buffer);
    }
  }

  async *#content(file: FileLocation, context: IndexedReadOptions): Chunks {
    const tar = new ChunkReader(this.#read([tarRangeOf(file)], context));
    try {
      yield* contentOf(tar, file);
    } finally {
      await tar.close();
    }
  }

  #read(ranges: Range[], { settings, limits, signal, onStored }: IndexedReadOptions): Chunks {
    const onExpanded = (total: number) => limits.checkStream(total, this.#index.size);
    const options = { maxWindow: settings.maxWindow, signal, onStored, onExpanded };
    return readRanges(this.#access.ranges as RangeReader, planRanges(this.#index, ranges), options);
  }
}

/** Neighbours in the list that together hold at most `maxBytes`. A larger range is a group of its own. */
function* groupsOf(ranges: Range[], maxBytes: number): Generator<Range[]> {
  let group: Range[] = [];
  let bytes = 0;
  for (const range of ranges) {
    bytes += range.end - range.start;
    if (bytes > maxBytes && group.length > 0) {
      yield group;
      [group, bytes] = [[], range.end - range.start];
    }
    group.push(range);
  }
  if (group.length > 0) yield group;
}
