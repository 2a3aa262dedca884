import type { Batches, Entry } from '../entry/entry.ts';
import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { EntryBuilder, type Placement, type StoredEntry } from './entry-builder.ts';
import { BLOCK, checksumKind } from './header-block.ts';
import type { GlobalRecords } from './metadata.ts';
import { expandSparse, type SparseLayout } from './sparse.ts';
import { TarStreamAdapter } from './tar-stream-adapter.ts';

export interface TarOptions {
  nameEncoding: string | undefined;
  allowUnterminated: boolean;
  ignoreZeros: boolean;
  /** Whether a compressed stream around the tar shows that nothing is missing. */
  isKnownComplete(): boolean;
  warn: Warn;
  signal: AbortSignal;
  /** The input starts between two entries, and not at the start of the tar. */
  from?: { offset: number; globals: GlobalRecords } | undefined;
}

// Bounds the time spent without a turn of the event loop.
const MAX_READ_BYTES = 1024 * 1024;

/** Parses a tar as its entries are wanted, and checks how it ends. */
export class TarReader {
  /** Of the entry that was given out last. */
  placement: Placement | undefined;
  /** Whether anything but zeros follows an end marker, so that `ignoreZeros` makes a difference. */
  hasDataAfterEnd = false;
  /** Whether only `allowUnterminated` let the tar pass. */
  needsAllowUnterminated = false;

  readonly #input: ChunkReader;
  readonly #options: TarOptions;
  readonly #builder: EntryBuilder;
  #parser: TarStreamAdapter;
  #offset: number;
  /** What the parser has been given, and has not used up. */
  #blocks: Buffer | undefined;
  #finished = false;
  #reading: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(input: ChunkReader, options: TarOptions) {
    this.#input = input;
    this.#options = options;
    this.#builder = new EntryBuilder({ ...options, globals: options.from?.globals, readMore: () => this.#readMore() });
    this.#offset = options.from?.offset ?? 0;
    this.#parser = new TarStreamAdapter(this.#builder, this.#offset);
  }

  async *entries(): Batches {
    const { queue } = this.#builder;
    while (queue.length > 0 || !this.#finished) {
      const [stored] = queue;
      if (!stored) await this.#readMore();
      else if (!stored.sparse) yield this.#untilSparse();
      else {
        queue.shift();
        try {
          yield [await this.#expanded(stored, stored.sparse)];
        } finally {
          stored.body.release();
        }
      }
    }
  }

  *#untilSparse(): Generator<Entry> {
    const { queue } = this.#builder;
    for (let stored = queue[0]; stored && !stored.sparse; stored = queue[0]) {
      this.placement = queue.shift();
      try {
        yield stored.entry;
      } finally {
        stored.body.release();
      }
      if (queue.length === 0) this.#parser.advance();
    }
  }

  async #expanded(stored: StoredEntry, layout: SparseLayout): Promise<Entry> {
    const { entry } = stored;
    const file = { path: entry.path, stored: stored.body, storedSize: entry.size, layout };
    const { body, map, mapSize } = await expandSparse(file, this.#options.signal);
    this.placement = { ...stored, dataStart: stored.dataStart + mapSize, regions: map };
    return { ...entry, size: layout.size, body };
  }

  /** Parses some more. A failure is thrown by the call after it, so that the entries before it are seen first. */
  #readMore(): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure.error);
    // A body and the loop over entries may both be waiting, and must not each take a chunk.
    this.#reading ??= this.#read()
      .catch((error) => {
        this.#failure = { error };
      })
      .finally(() => {
        this.#reading = undefined;
      });
    return this.#reading;
  }

  async #read(): Promise<void> {
    await pace(this.#options.signal);
    if (!this.#blocks) {
      if (this.#parser.endOffset !== undefined) return this.#readTrailer(this.#parser.endOffset);
      const blocks = await this.#nextBlocks();
      if (blocks.length < BLOCK) return this.#endWithoutMarker(blocks);
      this.#blocks = blocks;
      this.#parser.write(blocks, this.#offset);
    }
    if (!(await this.#parser.parse())) return;
    const blocks = this.#blocks;
    this.#blocks = undefined;
    const { endOffset } = this.#parser;
    const used = endOffset === undefined ? blocks.length : endOffset + BLOCK - this.#offset;
    this.#input.unread(blocks.subarray(used));
    this.#offset += used;
  }

  /** The whole blocks that have arrived, at least one. Less than a block is the end of the input. */
  async #nextBlocks(): Promise<Buffer> {
    const chunk = (await this.#input.next()) ?? Buffer.alloc(0);
    const length = Math.min(chunk.length - (chunk.length % BLOCK), MAX_READ_BYTES);
    this.#input.unread(chunk.subarray(length));
    return length > 0 ? chunk.subarray(0, length) : this.#input.read(BLOCK);
  }

  #endWithoutMarker(partial: Buffer): void {
    const { lastPath: path, awaitsEntry } = this.#builder;
    const cut = (where: string) => new UntarError('truncated', `the archive was cut short: it ends ${where}`, { path });
    const after = path === undefined ? '' : ` after ${quote(path)}`;
    if (this.#parser.inRecord && this.#builder.inFile) throw cut(`inside ${quote(path ?? '')}`);
    if (this.#parser.inRecord || awaitsEntry || !isAllZeros(partial)) throw cut(`inside a header${after}`);

    const problem = `the archive has no end marker${after}`;
    this.needsAllowUnterminated = !this.#options.isKnownComplete();
    if (this.needsAllowUnterminated && !this.#options.allowUnterminated) throw unterminated(problem);
    this.#options.warn({ code: 'unterminated', message: problem });
    this.#finished = true;
  }

  /** Reads on to the very end, where a compressed stream keeps its checksum, or with `ignoreZeros` to the next tar. */
  async #readTrailer(endOffset: number): Promise<void> {
    const next = await this.#skipZeroBlocks();
    const isHeader = next.length === BLOCK && checksumKind(next) !== undefined;
    this.hasDataAfterEnd ||= !isAllZeros(next);
    if (isAllZeros(next)) {
      this.#finished = true;
    } else if (endOffset === 0 && !isHeader) {
      throw new UntarError('not-an-archive', 'it is not a tar archive: it starts with zeros, as a disk image does');
    } else if (this.#options.ignoreZeros) {
      this.#parser = new TarStreamAdapter(this.#builder, this.#offset);
    } else {
      const message = isHeader ? this.#secondTarWarning(endOffset) : "ignored other data after the tar's end marker";
      while (await this.#input.next()) await pace(this.#options.signal);
      this.#options.warn({ code: 'trailing-data', message });
      this.#finished = true;
    }
  }

  /** Returns the first block that is not all zeros, or what is left short of a block, and leaves it in the input. */
  async #skipZeroBlocks(): Promise<Buffer> {
    for (;;) {
      await pace(this.#options.signal);
      const blocks = await this.#nextBlocks();
      let zeros = 0;
      while (zeros + BLOCK <= blocks.length && isAllZeros(blocks.subarray(zeros, zeros + BLOCK))) zeros += BLOCK;
      this.#offset += zeros;
      this.#input.unread(blocks.subarray(zeros));
      if (zeros < blocks.length || zeros === 0) return blocks.subarray(zeros, zeros + BLOCK);
    }
  }

  /** Throws instead where the zeros before the header are no proper end of a first tar. */
  #secondTarWarning(endOffset: number): string {
    const advice = 'Set ignore-zeros to read on, as tar -i does';
    // GNU tar stops here and succeeds, but one header wiped to zeros looks just like this.
    if (this.#offset === endOffset + BLOCK) {
      throw new UntarError('corrupt', `a lone block of zeros at byte ${endOffset} has entries after it. ${advice}`);
    }
    if (endOffset === 0) {
      throw new UntarError(
        'not-an-archive',
        `it starts with zeros, and a tar follows at byte ${this.#offset}. ${advice}`,
      );
    }
    return `another tar follows the end marker, at byte ${this.#offset}, and was ignored. ${advice}`;
  }
}

export function unterminated(problem: string): UntarError {
  return new UntarError('truncated', `${problem}, so it may have been cut short. Set allow-unterminated to accept it`);
}
