import { extract, type Header } from 'tar-stream';
import { UntarError, withCode } from '../errors.ts';
import { BLOCK } from './header-block.ts';

/** Told of each record (a header and its data) as tar-stream finds it. */
export interface RecordHandler {
  /**
   * Sees a block where a header is due, before tar-stream does, and may repair it in place. Answers with the length
   * of the data that it expects to follow, `absorbed` if the block was its own to read, or `end` at the end marker.
   */
  inspect(block: Buffer, offset: number): number | 'absorbed' | 'end';
  begin(header: Header): void;
  data(piece: Buffer): void;
  end(): void;
}

/** The stream in which tar-stream gives a record's data. */
interface Body {
  header: Header;
  push(piece: Buffer | null): boolean;
}

/**
 * Drives tar-stream, the one parser that frames records. It is held at the end of each record until the handler has
 * seen the next header, and any disagreement between the two about a size or an offset is an error.
 */
export class Framer {
  /** Where the end marker begins, once it is found. */
  endOffset: number | undefined;

  readonly #handler: RecordHandler;
  readonly #parser = extract({ filenameEncoding: 'latin1', allowUnknownFormat: true, highWaterMark: 1 } as object);
  #blocks: Buffer = Buffer.alloc(0);
  #start = 0;
  #nextHeader = 0;
  #expectedSize: number | undefined;
  #inRecord = false;
  #resume = () => {};
  #settle = (_error?: unknown) => {};

  constructor(handler: RecordHandler) {
    this.#handler = handler;
    // One stream serves for all records, and their data is taken as it is pushed: that spares each its ticks and events.
    const internals = this.#parser as unknown as { _createStream(): Body };
    const body = Object.assign(internals._createStream(), { push: this.#push });
    internals._createStream = () => body;
    this.#parser.on('entry', (header, _, resume) => {
      body.header = header;
      this.#begin(header, resume);
    });
    this.#parser.on('drain', () => this.#settle());
    this.#parser.on('error', (error) => this.#settle(withCode(error, 'corrupt', 'a header cannot be read')));
  }

  /** Whether the bytes so far stop short of a record's end. */
  get inRecord(): boolean {
    return this.#inRecord;
  }

  /** Parses whole blocks. Not to be called again after an error or the end marker. */
  write(blocks: Buffer): Promise<void> {
    this.#start += this.#blocks.length;
    this.#blocks = blocks;
    return new Promise((resolve, reject) => {
      this.#settle = (error) => (error ? reject(error) : resolve());
      if (this.#inRecord || this.#inspectNext()) this.#parser.write(blocks);
    });
  }

  /** Whether tar-stream may go on. */
  #inspectNext(): boolean {
    for (; this.#nextHeader < this.#start + this.#blocks.length; this.#nextHeader += BLOCK) {
      const at = this.#nextHeader - this.#start;
      const block = this.#blocks.subarray(at, at + BLOCK);
      const verdict = this.#handler.inspect(block, this.#nextHeader);
      if (verdict === 'end') {
        this.endOffset = this.#nextHeader;
        this.#settle();
        return false;
      }
      if (verdict !== 'absorbed') {
        this.#expectedSize = verdict;
        break;
      }
      // tar-stream passes over a block of zeros.
      block.fill(0);
    }
    return true;
  }

  #begin(header: Header, resume: () => void): void {
    try {
      const { size, byteOffset } = header as Header & { byteOffset: number };
      if (size !== this.#expectedSize || byteOffset !== this.#nextHeader + BLOCK) {
        throw new UntarError('corrupt', `the header at byte ${this.#nextHeader} can be read in two ways`);
      }
      this.#nextHeader = byteOffset + Math.ceil(size / BLOCK) * BLOCK;
      this.#resume = resume;
      this.#inRecord = true;
      this.#handler.begin(header);
      if (size === 0) this.#push(null);
    } catch (error) {
      this.#settle(error);
    }
  }

  readonly #push = (piece: Buffer | null): boolean => {
    try {
      if (piece) {
        this.#handler.data(piece);
      } else {
        this.#inRecord = false;
        this.#handler.end();
        if (this.#inspectNext()) this.#resume();
      }
    } catch (error) {
      this.#settle(error);
    }
    return true;
  };
}
