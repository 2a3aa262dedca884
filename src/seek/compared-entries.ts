// The archive's own entries, read by the ordinary tar reader and compared with the index.
import type { Entry } from '../entry/entry.ts';
import { UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Range } from '../sources/source.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { BLOCK } from '../tar/header-block.ts';
import { type TarOptions, TarReader } from '../tar/tar-reader.ts';
import type { IndexedEntry } from './entry-row.ts';
import { damagedIndex, wrongOffsets } from './format.ts';

const COMPARED = ['path', 'type', 'size', 'mode', 'linkTarget', 'uid', 'gid', 'uname', 'gname', 'format'] as const;
const DAMAGE = ['corrupt', 'truncated', 'not-an-archive'];

export interface EntryCursor {
  /** The next entry, which must be the one that `listed` describes. */
  next(listed: IndexedEntry): Promise<Entry>;
  /** Reads what is left, in which there must be no entry. */
  finish(): Promise<void>;
}

/** The entries of one tar reader. */
export class ComparedEntries implements EntryCursor {
  readonly #reader: TarReader;
  readonly #entries: AsyncGenerator<Entry>;

  constructor(reader: TarReader) {
    this.#reader = reader;
    this.#entries = (async function* () {
      for await (const batch of reader.entries()) for (const entry of batch) yield entry;
    })();
  }

  async next(listed: IndexedEntry): Promise<Entry> {
    const entry = await this.#next(listed.path);
    const { start, dataStart, end } = this.#reader.placement ?? {};
    const { body, mtime } = listed;
    const isPlaced = start === body.start && dataStart === body.dataStart && end === body.end;
    const agrees = entry?.mtime.getTime() === mtime.getTime() && COMPARED.every((key) => entry[key] === listed[key]);
    if (!isPlaced || !agrees) throw disagreement(listed.path);
    return entry;
  }

  async finish(): Promise<void> {
    const entry = await this.#next();
    if (entry) throw damagedIndex(`it does not list ${quote(entry.path)}`);
  }

  /** The stored bytes have been verified, and were once read without fault. So the fault is in the index. */
  async #next(path?: string): Promise<Entry | undefined> {
    try {
      return (await this.#entries.next()).value;
    } catch (error) {
      throw error instanceof UntarError && DAMAGE.includes(error.code) ? disagreement(path) : error;
    }
  }
}

/** The entries in some ranges of a tar. Each range holds whole entries, and gets a tar reader of its own. */
export class RangeEntries implements EntryCursor {
  readonly #tar: ChunkReader;
  readonly #ranges: Iterator<Range, undefined>;
  readonly #options: TarOptions;
  #current: { entries: ComparedEntries; end: number } | undefined;
  #lastEnd = 0;

  /** `bytes` are those of `ranges`. */
  constructor(bytes: Chunks, ranges: Range[], { nameEncoding, signal }: Pick<TarOptions, 'nameEncoding' | 'signal'>) {
    this.#tar = new ChunkReader(bytes);
    this.#ranges = ranges.values();
    const strict = { allowUnterminated: false, ignoreZeros: false, isKnownComplete: () => false };
    // The index holds the warnings.
    this.#options = { ...strict, nameEncoding, signal, warn: () => {} };
  }

  async next(listed: IndexedEntry): Promise<Entry> {
    if (!this.#current || this.#lastEnd === this.#current.end) {
      await this.finish();
      const { start, end } = this.#ranges.next().value as Range;
      const from = { offset: start, globals: listed.body.globals };
      const reader = new TarReader(new ChunkReader(this.#terminated(end - start)), { ...this.#options, from });
      this.#current = { entries: new ComparedEntries(reader), end };
    }
    this.#lastEnd = listed.body.end;
    return this.#current.entries.next(listed);
  }

  async finish(): Promise<void> {
    await this.#current?.entries.finish();
  }

  async *#terminated(length: number): Chunks {
    yield* this.#tar.take(length, wrongOffsets);
    yield Buffer.alloc(2 * BLOCK);
  }
}

function disagreement(path: string | undefined): UntarError {
  return damagedIndex(`it disagrees with the archive's headers${path === undefined ? '' : ` about ${quote(path)}`}`);
}
