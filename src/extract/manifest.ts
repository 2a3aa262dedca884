import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Outcome } from '../entry/outcome.ts';

const BATCH_CHARACTERS = 1024 * 1024;

/**
 * One archive's manifest lines. They wait in memory, compressed, because a refused archive gets no manifest and the
 * Lambda has no disk to wait on.
 */
export class ManifestLines {
  readonly #source: string | undefined;
  readonly #batches: Buffer[] = [];
  /** Used again for each batch: dead buffers would make V8 mark a large path tree again and again. */
  #encoded = Buffer.alloc(0);
  #text = '';
  #size = 0;

  /** `source` goes on each line, for a manifest that several archives share. */
  constructor(source?: string) {
    this.#source = source;
  }

  get size(): number {
    return this.#size + Buffer.byteLength(this.#text);
  }

  add(outcome: Outcome): void {
    this.#text += `${JSON.stringify({ ...outcome, source: this.#source })}\n`;
    if (this.#text.length < BATCH_CHARACTERS) return;
    const length = Buffer.byteLength(this.#text);
    if (length > this.#encoded.length) this.#encoded = Buffer.allocUnsafe(2 * length);
    const bytes = this.#encoded.subarray(0, this.#encoded.write(this.#text));
    this.#batches.push(deflateRawSync(bytes, { level: constants.Z_BEST_SPEED }));
    this.#size += length;
    this.#text = '';
  }

  *bytes(): Generator<Buffer> {
    for (const batch of this.#batches) yield inflateRawSync(batch);
    yield Buffer.from(this.#text);
  }
}
