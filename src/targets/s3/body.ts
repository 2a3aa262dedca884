import type { Entry } from '../../entry/entry.ts';
import { entryError } from '../../report/errors.ts';
import { ChunkReader } from '../../stream/chunks.ts';

type FileContent = Pick<Entry, 'path' | 'size' | 'body'>;

/** Copies a file's content into buffers that outlive its chunks. */
export class Body {
  readonly #entry: FileContent;
  readonly #reader: ChunkReader;
  #position = 0;

  constructor(entry: FileContent) {
    this.#entry = entry;
    this.#reader = new ChunkReader(entry.body as AsyncIterable<Buffer>);
  }

  /** Fills `into` from the offset `start`, passing over what lies before it. Offsets must not go back. */
  async read(start: number, into: Buffer): Promise<void> {
    const end = start + into.length;
    while (this.#position < end) {
      const chunk = await this.#reader.next();
      if (!chunk) throw entryError('truncated', this.#entry.path, 'has less content than its size says');
      const used = Math.min(chunk.length, end - this.#position);
      const passed = Math.max(start - this.#position, 0);
      if (passed < used) into.set(chunk.subarray(passed, used), this.#position + passed - start);
      this.#reader.unread(chunk.subarray(used));
      this.#position += used;
    }
    // Reading on to the end lets the stages before us finish their checks while the object can still be withheld.
    if (end === this.#entry.size && (await this.#reader.next())) {
      throw entryError('corrupt', this.#entry.path, 'has more content than its size says');
    }
  }
}
