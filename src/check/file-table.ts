import { Column, withRoom } from './name-table.ts';

export interface FileFacts {
  /** False where `overwrite: never` left what was there, whatever that is. */
  written: boolean;
  size: number;
  mode: number;
  milliseconds: number;
  sha256: string | null;
}

const DIGEST_BYTES = 32;

/** What is known of each file, by its number. */
export class FileTable {
  readonly #written = new Column(Uint8Array);
  readonly #sizes = new Column(Float64Array);
  readonly #modes = new Column(Int32Array);
  readonly #times = new Column(Float64Array);
  readonly #hasDigest = new Column(Uint8Array);
  #digests = new Uint8Array(0);

  get(number: number): FileFacts {
    return {
      written: this.#written.get(number) === 1,
      size: this.#sizes.get(number),
      mode: this.#modes.get(number),
      milliseconds: this.#times.get(number),
      sha256: this.#hasDigest.get(number) ? this.#digestOf(number).toString('hex') : null,
    };
  }

  set(number: number, { written, size, mode, milliseconds, sha256 }: FileFacts): void {
    this.#written.set(number, written ? 1 : 0);
    this.#sizes.set(number, size);
    this.#modes.set(number, mode);
    this.#times.set(number, milliseconds);
    this.#hasDigest.set(number, sha256 === null ? 0 : 1);
    if (sha256 === null) return;
    this.#digests = withRoom(this.#digests, (number + 1) * DIGEST_BYTES);
    this.#digestOf(number).write(sha256, 'hex');
  }

  #digestOf(number: number): Buffer {
    return Buffer.from(this.#digests.buffer, number * DIGEST_BYTES, DIGEST_BYTES);
  }
}
