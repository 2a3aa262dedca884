import { createHash, type Hash } from 'node:crypto';
import { ALGORITHMS, type Algorithm, type Digests } from './digest.ts';

/** Hashes the same bytes with each algorithm that `wanted` has a digest of, and with those in `always`. */
export class Hasher {
  readonly #hashes: [Algorithm, Hash][];

  constructor(wanted: Digests, ...always: Algorithm[]) {
    const algorithms = ALGORITHMS.filter((algorithm) => wanted[algorithm] || always.includes(algorithm));
    this.#hashes = algorithms.map((algorithm) => [algorithm, createHash(algorithm)]);
  }

  update(chunk: Uint8Array): void {
    for (const [, hash] of this.#hashes) hash.update(chunk);
  }

  finish(): Digests {
    return Object.fromEntries(this.#hashes.map(([algorithm, hash]) => [algorithm, hash.digest('hex')]));
  }
}
