import { Column } from './name-table.ts';

export interface FileFacts {
  /** False where `overwrite: never` left what was there, whatever that is. */
  written: boolean;
  size: number;
  mode: number;
  milliseconds: number;
  sha256: string | null;
}

const DIGEST_WORDS = 8;

/** What is known of each file, by its number. */
export class FileTable {
  readonly #written = new Column(Uint8Array);
  readonly #sizes = new Column(Float64Array);
  readonly #modes = new Column(Int32Array);
  readonly #times = new Column(Float64Array);
  readonly #hasDigest = new Column(Uint8Array);
  readonly #digests = new Column(Int32Array);

  get(number: number): FileFacts {
    return {
      written: this.#written.get(number) === 1,
      size: this.#sizes.get(number),
      mode: this.#modes.get(number),
      milliseconds: this.#times.get(number),
      sha256: this.#hasDigest.get(number) ? this.#digestOf(number) : null,
    };
  }

  set(number: number, { written, size, mode, milliseconds, sha256 }: FileFacts): void {
    this.#written.set(number, written ? 1 : 0);
    this.#sizes.set(number, size);
    this.#modes.set(number, mode);
    this.#times.set(number, milliseconds);
    this.#hasDigest.set(number, sha256 === null ? 0 : 1);
    if (sha256 === null) return;
    const digest = Buffer.from(sha256, 'hex');
    for (let i = 0; i < DIGEST_WORDS; i++) this.#digests.set(number * DIGEST_WORDS + i, digest.readInt32BE(4 * i));
  }

  #digestOf(number: number): string {
    const digest = Buffer.allocUnsafe(4 * DIGEST_WORDS);
    for (let i = 0; i < DIGEST_WORDS; i++) digest.writeInt32BE(this.#digests.get(number * DIGEST_WORDS + i), 4 * i);
    return digest.toString('hex');
  }
}
