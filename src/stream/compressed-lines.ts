import { constants, gunzipSync, gzipSync } from 'node:zlib';

const MEMBER_CHARACTERS = 256 * 1024;

/**
 * JSON lines that wait in memory, as gzip members. An archive may have millions of entries, the Lambda has no disk,
 * and as objects the lines would take more than half as much memory again as the path tree.
 */
export class CompressedLines<Line> {
  readonly #level: number;
  readonly #members: Buffer[] = [];
  /** Used again for each member: dead buffers would make V8 mark a large path tree again and again. */
  #encoded = Buffer.alloc(0);
  #text = '';
  #size = 0;

  constructor(level: number = constants.Z_BEST_SPEED) {
    this.#level = level;
  }

  /** Of `bytes()`. */
  get size(): number {
    return this.#size + Buffer.byteLength(this.#text);
  }

  add(line: Line): void {
    this.#text += `${JSON.stringify(line)}\n`;
    if (this.#text.length >= MEMBER_CHARACTERS) this.#endMember();
  }

  /** Joined, they are a gzip file. */
  members(): Buffer[] {
    if (this.#text) this.#endMember();
    return this.#members;
  }

  /** The lines as text, in chunks of whole lines. */
  *bytes(): Generator<Buffer> {
    for (const member of this.#members) yield gunzipSync(member);
    yield Buffer.from(this.#text);
  }

  *values(): Generator<Line> {
    for (const chunk of this.bytes()) yield* JSON.parse(`[${chunk.toString().slice(0, -1).replaceAll('\n', ',')}]`);
  }

  #endMember(): void {
    const length = Buffer.byteLength(this.#text);
    if (length > this.#encoded.length) this.#encoded = Buffer.allocUnsafe(2 * length);
    const bytes = this.#encoded.subarray(0, this.#encoded.write(this.#text));
    // A copy, since zlib's result may hold on to a larger buffer.
    this.#members.push(Buffer.from(gzipSync(bytes, { level: this.#level })));
    this.#size += length;
    this.#text = '';
  }
}
