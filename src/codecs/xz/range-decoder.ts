// LZMA's range decoder, as in the LZMA SDK's lzma-specification.txt. `range` and `code` are unsigned 32-bit numbers
// held as signed ones, which V8 keeps in integer registers. The loops repeat the steps of `bit` on local variables, with
// masks in place of branches: that saves a sixth of the decoder's time.

const PROBABILITY_BITS = 11;
const CERTAIN = 1 << PROBABILITY_BITS;
const ADAPT_SHIFT = 5;
/** With an arithmetic shift, moving towards this equals the specification's step after a zero. */
const ZERO_TARGET = CERTAIN - (1 << ADAPT_SHIFT) + 1;
export const EVEN_ODDS = CERTAIN / 2;

export class RangeDecoder {
  readonly #probabilities: Uint16Array;
  readonly #input: Uint8Array;
  #position = 5;
  #range = -1;
  #code = 0;

  constructor(input: Buffer, probabilities: Uint16Array) {
    this.#input = input;
    this.#probabilities = probabilities;
    this.#code = input.readInt32BE(1);
  }

  /** Whether the input was used up exactly, as it is by a chunk that is whole. */
  get isFinished(): boolean {
    return this.#position === this.#input.length && this.#code === 0;
  }

  /** One bit, by the probability at `index`. */
  bit(index: number): number {
    const probability = this.#probabilities[index] as number;
    const bound = Math.imul(this.#range >>> PROBABILITY_BITS, probability);
    let bit = 0;
    if (this.#code >>> 0 < bound >>> 0) {
      this.#range = bound;
      this.#probabilities[index] = probability + ((CERTAIN - probability) >> ADAPT_SHIFT);
    } else {
      this.#range = (this.#range - bound) | 0;
      this.#code = (this.#code - bound) | 0;
      this.#probabilities[index] = probability - (probability >> ADAPT_SHIFT);
      bit = 1;
    }
    if (this.#range >>> 24 === 0) {
      this.#range <<= 8;
      this.#code = (this.#code << 8) | (this.#input[this.#position++] as number);
    }
    return bit;
  }

  /** A number, highest bit first, by the tree of probabilities at `base`. */
  tree(base: number, bits: number): number {
    const probabilities = this.#probabilities;
    const end = 1 << bits;
    let node = 1;
    let range = this.#range | 0;
    let code = this.#code | 0;
    while (node < end) {
      const index = (base + node) | 0;
      const probability = probabilities[index] as number;
      const bound = Math.imul(range >>> PROBABILITY_BITS, probability);
      const ones = -Number(code >>> 0 >= bound >>> 0) | 0;
      range = (bound + ((range - bound - bound) & ones)) | 0;
      code = (code - (bound & ones)) | 0;
      probabilities[index] = probability - ((probability - (~ones & ZERO_TARGET)) >> ADAPT_SHIFT);
      node = ((node << 1) - ones) | 0;
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | (this.#input[this.#position++] as number);
      }
    }
    this.#range = range;
    this.#code = code;
    return node - end;
  }

  /** A byte, by other probabilities for as long as its bits agree with those of `expected`. */
  matched(base: number, expected: number): number {
    const probabilities = this.#probabilities;
    let range = this.#range | 0;
    let code = this.#code | 0;
    let node = 1;
    let agrees = 0x100;
    while (node < 0x100) {
      expected <<= 1;
      const hint = expected & agrees;
      const index = (base + agrees + hint + node) | 0;
      const probability = probabilities[index] as number;
      const bound = Math.imul(range >>> PROBABILITY_BITS, probability);
      const ones = -Number(code >>> 0 >= bound >>> 0) | 0;
      range = (bound + ((range - bound - bound) & ones)) | 0;
      code = (code - (bound & ones)) | 0;
      probabilities[index] = probability - ((probability - (~ones & ZERO_TARGET)) >> ADAPT_SHIFT);
      node = ((node << 1) - ones) | 0;
      agrees &= ~(hint ^ ones);
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | (this.#input[this.#position++] as number);
      }
    }
    this.#range = range;
    this.#code = code;
    return node & 0xff;
  }

  /** A number whose bits have even odds. */
  direct(bits: number): number {
    let range = this.#range | 0;
    let code = this.#code | 0;
    let value = 0;
    for (; bits > 0; bits--) {
      range >>>= 1;
      const ones = ~((code - range) >> 31);
      code = (code - (range & ones)) | 0;
      value = ((value << 1) - ones) | 0;
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | (this.#input[this.#position++] as number);
      }
    }
    this.#range = range | 0;
    this.#code = code;
    return value;
  }
}
