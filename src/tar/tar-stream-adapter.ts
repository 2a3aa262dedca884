import { extract, type Header } from 'tar-stream';
import { UntarError, withCode } from '../report/errors.ts';
import { BLOCK } from './header-block.ts';

export type { Header };

/** Receives each record (a header and its data) as tar-stream parses it. */
export interface RecordHandler {
  /**
   * Sees a block where a header is due, before tar-stream does, and may repair it in place. Returns the length of the
   * data that it expects to follow, `skip` if the block is not a header for tar-stream, or `end` at the end marker.
   */
  inspect(block: Buffer, offset: number): number | 'skip' | 'end';
  begin(header: Header): void;
  data(chunk: Buffer): void;
  /** Returns whether the record was an entry's, after which parsing pauses. */
  end(): boolean;
}

// With this high-water mark, 'drain' follows every write. latin1 keeps a name's bytes, and V7 is an unknown format.
const OPTIONS = { highWaterMark: 1, filenameEncoding: 'latin1', allowUnknownFormat: true };

/**
 * Runs tar-stream over one tar, up to its end marker. tar-stream waits at the end of each record until the handler
 * has seen the next header, and any disagreement between the two about a size or an offset is an error. It parses one
 * entry at a time, since entries that wait in a queue outlive collections and so make the heap grow.
 */
export class TarStreamAdapter {
  /** Where the end marker begins, once it is found. */
  endOffset: number | undefined;
  /** Whether the bytes so far stop short of a record's end. */
  inRecord = false;

  readonly #handler: RecordHandler;
  readonly #parser = extract(OPTIONS);
  readonly #firstOffset: number;
  #blocks: Buffer = Buffer.alloc(0);
  #blocksOffset = 0;
  #nextHeader: number;
  #expectedSize: number | undefined;
  #resume = () => {};
  #isPaused = false;
  #isDrained = true;
  #failure: { error: unknown } | undefined;
  #wake = () => {};

  /** `offset` is that of the first header. */
  constructor(handler: RecordHandler, offset: number) {
    this.#handler = handler;
    this.#firstOffset = this.#nextHeader = offset;
    const stream = shareEntryStream(this.#parser, (chunk) => {
      this.#guard(() => (chunk ? handler.data(chunk) : this.#end()));
    });
    this.#parser.on('entry', (header, _, resume) => {
      stream.header = header;
      this.#resume = resume;
      this.#guard(() => this.#begin(header));
    });
    this.#parser.on('drain', () => this.#drained());
    this.#parser.on('error', (error) => this.#fail(withCode(error, 'corrupt', 'a header cannot be read')));
  }

  /** Takes the whole blocks that lie at `offset`. Not to be called again after an error or the end marker. */
  write(blocks: Buffer, offset: number): void {
    this.#blocks = blocks;
    this.#blocksOffset = offset;
    this.#isDrained = false;
    this.#guard(() => {
      if (this.inRecord || this.#inspectNext()) this.#parser.write(blocks);
    });
  }

  /** If parsing has paused, goes on at once, to the end of the next entry or of the blocks. `parse` tells of a failure. */
  advance(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    try {
      if (this.#inspectNext()) this.#resume();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Like `advance`, but also waits for tar-stream. Resolves to whether the blocks are used up. */
  async parse(): Promise<boolean> {
    this.advance();
    if (!(this.#isPaused || this.#isDrained || this.#failure)) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#failure) throw this.#failure.error;
    return this.#isDrained && !this.#isPaused;
  }

  #drained(): void {
    this.#isDrained = true;
    this.#wake();
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#parser.destroy();
    this.#wake();
  }

  /** tar-stream calls us from a microtask, where an exception would end the process. */
  #guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Whether tar-stream may go on. */
  #inspectNext(): boolean {
    for (; this.#nextHeader < this.#blocksOffset + this.#blocks.length; this.#nextHeader += BLOCK) {
      const at = this.#nextHeader - this.#blocksOffset;
      const block = this.#blocks.subarray(at, at + BLOCK);
      const verdict = this.#handler.inspect(block, this.#nextHeader);
      if (verdict === 'end') {
        this.endOffset = this.#nextHeader;
        this.#drained();
        return false;
      }
      if (verdict !== 'skip') {
        this.#expectedSize = verdict;
        break;
      }
      // tar-stream passes over a block of zeros.
      block.fill(0);
    }
    return true;
  }

  #begin(header: Header): void {
    // tar-stream's types leave this field out.
    const dataOffset = this.#firstOffset + (header as Header & { byteOffset: number }).byteOffset;
    if (header.size !== this.#expectedSize || dataOffset !== this.#nextHeader + BLOCK) {
      throw new UntarError('corrupt', `the header at byte ${this.#nextHeader} can be read in two ways`);
    }
    this.#nextHeader = dataOffset + Math.ceil(header.size / BLOCK) * BLOCK;
    this.inRecord = true;
    this.#handler.begin(header);
    if (header.size === 0) this.#end();
  }

  #end(): void {
    this.inRecord = false;
    this.#isPaused = this.#handler.end();
    if (this.#isPaused) this.#wake();
    else if (this.#inspectNext()) this.#resume();
  }
}

/**
 * The one use of tar-stream's private methods: a single stream serves every record, and hands its data straight to
 * `onData`, then null. Its `header` must be kept current. A stream for each record, as the public interface has it,
 * costs a dry run of 33,000 tiny files about a tenth more processor time. A test fails when tar-stream is upgraded.
 */
function shareEntryStream(parser: object, onData: (chunk: Buffer | null) => void): { header: Header } {
  const internals = parser as { _createStream(): { header: Header; push(chunk: Buffer | null): boolean } };
  const stream = internals._createStream();
  stream.push = (chunk) => {
    onData(chunk);
    return true;
  };
  internals._createStream = () => stream;
  return stream;
}
