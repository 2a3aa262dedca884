import { extract, type Header } from 'tar-stream';
import { UntarError, withCode } from '../report/errors.ts';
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

/** tar-stream below its stream interface, whose ticks and events would cost each entry more than its header does. */
interface Parser {
  on(event: 'entry', listener: (header: Header, body: unknown, resume: () => void) => void): void;
  /** Parses at once. It calls back when it has used all the bytes or has failed, and not while it is held. */
  _write(bytes: Buffer, done: (error: Error | null) => void): void;
  /** Makes the stream into which it pushes a record's data. */
  _createStream(): { header: Header; push(piece: Buffer | null): boolean };
}

/**
 * Drives tar-stream, the one parser that frames records. It is held at the end of each record until the handler has
 * seen the next header, and any disagreement between the two about a size or an offset is an error.
 */
export class Framer {
  /** Where the end marker begins, once it is found. */
  endOffset: number | undefined;

  readonly #handler: RecordHandler;
  readonly #parser = extract({ filenameEncoding: 'latin1', allowUnknownFormat: true } as object) as unknown as Parser;
  #blocks: Buffer = Buffer.alloc(0);
  #start = 0;
  #nextHeader = 0;
  #expectedSize: number | undefined;
  #inRecord = false;
  #resume = () => {};

  constructor(handler: RecordHandler) {
    this.#handler = handler;
    // One stream serves for all records.
    const body = this.#parser._createStream();
    body.push = (piece) => {
      if (piece) handler.data(piece);
      else this.#end();
      return true;
    };
    this.#parser._createStream = () => body;
    this.#parser.on('entry', (header, _, resume) => {
      body.header = header;
      this.#resume = resume;
      this.#begin(header);
    });
  }

  /** Whether the bytes so far stop short of a record's end. */
  get inRecord(): boolean {
    return this.#inRecord;
  }

  /** How many more bytes that record needs. */
  get missing(): number {
    return this.#inRecord ? this.#nextHeader - this.#start - this.#blocks.length : 0;
  }

  /** Parses whole blocks. Not to be called again after an error or the end marker. */
  write(blocks: Buffer): void {
    this.#start += this.#blocks.length;
    this.#blocks = blocks;
    if (!this.#inRecord && !this.#inspectNext()) return;
    this.#parser._write(blocks, (error) => {
      if (error) throw withCode(error, 'corrupt', 'a header cannot be read');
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

  #begin(header: Header): void {
    const { size, byteOffset } = header as Header & { byteOffset: number };
    if (size !== this.#expectedSize || byteOffset !== this.#nextHeader + BLOCK) {
      throw new UntarError('corrupt', `the header at byte ${this.#nextHeader} can be read in two ways`);
    }
    this.#nextHeader = byteOffset + Math.ceil(size / BLOCK) * BLOCK;
    this.#inRecord = true;
    this.#handler.begin(header);
    if (size === 0) this.#end();
  }

  #end(): void {
    this.#inRecord = false;
    this.#handler.end();
    if (this.#inspectNext()) this.#resume();
  }
}
