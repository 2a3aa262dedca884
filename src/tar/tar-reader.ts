import type { Batches, Entry } from '../entry/entry.ts';
import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { Assembler, type Member } from './assembler.ts';
import { Framer } from './framer.ts';
import { BLOCK, checksumKind } from './header-block.ts';
import { expandSparse } from './sparse.ts';

export interface TarOptions {
  nameEncoding: string | undefined;
  allowUnterminated: boolean;
  /** Whether a compressed stream around the tar vouches that nothing is missing. */
  isVouchedFor(): boolean;
  warn: Warn;
  signal: AbortSignal;
}

// Bounds the time spent without a turn of the event loop.
const MAX_STEP_BYTES = 1024 * 1024;
// How far a step looks for new entries. While they are parsed, none is written.
const HEADERS_AHEAD = 128 * 1024;

/** Pulls a tar stream through the framer as its entries are wanted, and judges how it ends. */
export class TarReader {
  readonly #input: ChunkReader;
  readonly #options: TarOptions;
  readonly #assembler: Assembler;
  readonly #framer: Framer;
  #offset = 0;
  #finished = false;
  #failure: { error: unknown } | undefined;

  constructor(input: ChunkReader, options: TarOptions) {
    this.#input = input;
    this.#options = options;
    this.#assembler = new Assembler({ ...options, readMore: () => this.#step() });
    this.#framer = new Framer(this.#assembler);
  }

  async *entries(): Batches {
    const { members } = this.#assembler;
    while (members.length > 0 || !this.#finished) {
      const [member] = members;
      if (!member) await this.#step();
      else if (!member.sparse) yield this.#untilSparse();
      else {
        members.shift();
        try {
          yield [await this.#expanded(member, member.sparse)];
        } finally {
          member.body.release();
        }
      }
    }
  }

  *#untilSparse(): Generator<Entry> {
    const { members } = this.#assembler;
    for (let member = members[0]; member && !member.sparse; member = members[0]) {
      members.shift();
      try {
        yield member.entry;
      } finally {
        member.body.release();
      }
    }
  }

  async #expanded({ entry, body }: Member, layout: NonNullable<Member['sparse']>): Promise<Entry> {
    const file = { path: entry.path, stored: body, storedSize: entry.size, layout };
    return { ...entry, size: layout.size, body: await expandSparse(file, this.#options.signal) };
  }

  /** Parses some more. A failure is thrown by the step after it, so that the entries before it are seen first. */
  async #step(): Promise<void> {
    if (this.#failure) throw this.#failure.error;
    try {
      await pace(this.#options.signal);
      if (this.#framer.endOffset === undefined) await this.#parseBlocks();
      else await this.#readTrailer();
    } catch (error) {
      this.#failure = { error };
    }
  }

  async #parseBlocks(): Promise<void> {
    let chunk = await this.#input.next();
    if (chunk && chunk.length < BLOCK) {
      this.#input.unread(chunk);
      chunk = await this.#input.read(BLOCK);
    }
    if (!chunk || chunk.length < BLOCK) return this.#endWithoutMarker(chunk);

    const start = this.#offset;
    const blocks = chunk.subarray(0, Math.min(chunk.length - (chunk.length % BLOCK), MAX_STEP_BYTES));
    this.#parse(blocks.subarray(0, this.#framer.missing + HEADERS_AHEAD));
    // A file that has come whole is the quickest to write.
    const parsed = this.#offset - start;
    this.#parse(blocks.subarray(parsed, parsed + this.#framer.missing));
    this.#input.unread(chunk.subarray(this.#offset - start));
  }

  #parse(blocks: Buffer): void {
    if (blocks.length === 0) return;
    this.#framer.write(blocks);
    const { endOffset } = this.#framer;
    this.#offset = endOffset === undefined ? this.#offset + blocks.length : endOffset + BLOCK;
  }

  #endWithoutMarker(partial: Buffer | undefined): void {
    const { lastPath: path, awaitsEntry } = this.#assembler;
    const cut = (where: string) => new UntarError('truncated', `the archive was cut short: it ends ${where}`, { path });
    const after = path === undefined ? '' : ` after ${quote(path)}`;
    if (this.#framer.inRecord && this.#assembler.inFile) throw cut(`inside ${quote(path ?? '')}`);
    if (this.#framer.inRecord || awaitsEntry || (partial && !isAllZeros(partial))) throw cut(`inside a header${after}`);

    const problem = `the archive has no end marker${after}`;
    if (!this.#options.isVouchedFor() && !this.#options.allowUnterminated) {
      const advice = 'so it may have been cut short. Set allow-unterminated to accept it';
      throw new UntarError('truncated', `${problem}, ${advice}`);
    }
    this.#options.warn({ code: 'unterminated', message: problem });
    this.#finished = true;
  }

  /** Reads on to the very end, which is where a compressed stream keeps its checksum. */
  async #readTrailer(): Promise<void> {
    const second = await this.#input.read(BLOCK);
    // GNU tar stops here and succeeds, but one header wiped to zeros looks just like this.
    if (second.length === BLOCK && checksumKind(second)) {
      throw new UntarError('corrupt', `a lone block of zeros at byte ${this.#framer.endOffset} has entries after it`);
    }
    let onlyZeros = isAllZeros(second);
    for (let chunk = await this.#input.next(); chunk; chunk = await this.#input.next()) {
      onlyZeros &&= isAllZeros(chunk);
      await pace(this.#options.signal);
    }
    if (!onlyZeros && this.#framer.endOffset === 0) {
      throw new UntarError('not-an-archive', 'it is not a tar archive: it starts with zeros, as a disk image does');
    }
    if (!onlyZeros)
      this.#options.warn({ code: 'trailing-data', message: "ignored other data after the tar's end marker" });
    this.#finished = true;
  }
}
