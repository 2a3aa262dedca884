// LZMA as in the LZMA SDK's lzma-specification.txt, in the chunks of LZMA2.
// No package fits: xz-decompress has no filters and a fixed window, node-liblzma is LGPL, @napi-rs/lzma needs a native
// binary or WASI, and xz-compat buffers whole files for its filters.
import { damaged, noMemory } from '../codec.ts';
import { EVEN_ODDS, RangeDecoder } from './range-decoder.ts';

const MAX_CHUNK_BYTES = 2 * 1024 * 1024;
/** The largest that xz writes. It keeps every position a 31-bit number. */
const MAX_DICTIONARY_BYTES = 1536 * 1024 * 1024;
/** A match is copied eight bytes at a time, and so up to seven too far. */
const OVERRUN = 8;

const CONTROL = { storedAfterReset: 1, stored: 2, lzma: 0x80, resetState: 0xa0, properties: 0xc0, resetAll: 0xe0 };

// Where each group of probabilities starts. There are 12 states, and up to 16 position states.
const IS_MATCH = 0;
const IS_REPEAT = IS_MATCH + 12 * 16;
const IS_NOT_FIRST = IS_REPEAT + 12;
const IS_NOT_SECOND = IS_NOT_FIRST + 12;
const IS_NOT_THIRD = IS_NOT_SECOND + 12;
const IS_LONG_REPEAT = IS_NOT_THIRD + 12;
const DISTANCE_SLOT = IS_LONG_REPEAT + 12 * 16;
const NEAR_DISTANCE = DISTANCE_SLOT + 4 * 64;
const FAR_DISTANCE = NEAR_DISTANCE + 128;
const LENGTH_PROBABILITIES = 2 + 2 * 16 * 8 + 256;
const MATCH_LENGTH = FAR_DISTANCE + 16;
const REPEAT_LENGTH = MATCH_LENGTH + LENGTH_PROBABILITIES;
const LITERAL = REPEAT_LENGTH + LENGTH_PROBABILITIES;
const LITERAL_PROBABILITIES = 0x300;

/** The states below this follow a literal. */
const AFTER_MATCH = 7;
const STATE_AFTER_LITERAL = Uint8Array.of(0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5);

/** The sizes of the chunk that starts with the five bytes of `head`. */
export function chunkSizes(head: Buffer): { stored: number; decoded: number } {
  const control = head.readUInt8();
  const size = head.readUInt16BE(1) + 1;
  if (control <= CONTROL.stored) return { stored: 3 + size, decoded: size };
  if (control < CONTROL.lzma) throw invalid();
  const headerBytes = control >= CONTROL.properties ? 6 : 5;
  return { stored: headerBytes + head.readUInt16BE(3) + 1, decoded: ((control & 0x1f) << 16) + size };
}

export class Lzma2 {
  readonly #probabilities = new Uint16Array(LITERAL + 16 * LITERAL_PROBABILITIES);
  /** A ring that wraps only between chunks, so that no chunk is split. */
  #ring = new Uint8Array(0);
  #view = new DataView(this.#ring.buffer);
  #dictionaryBytes = 0;
  #position = 0;
  /** Where the ring last wrapped, or 0. */
  #lapEnd = 0;
  #needsReset = true;
  #properties: { lc: number; lp: number; pb: number } | undefined;
  #state = 0;
  /** The last four distances, the latest first. */
  readonly #distances = new Int32Array(4);

  startBlock(dictionaryBytes: number): void {
    this.#dictionaryBytes = Math.min(dictionaryBytes, MAX_DICTIONARY_BYTES);
    this.#needsReset = true;
    const needed = this.#dictionaryBytes + MAX_CHUNK_BYTES + 64;
    if (this.#ring.length >= needed) return;
    try {
      // The system gives it memory only as it is written to.
      this.#ring = new Uint8Array(needed);
    } catch {
      throw noMemory('xz');
    }
    this.#view = new DataView(this.#ring.buffer);
  }

  /** Decodes a chunk with its header. The result is valid until the next call. */
  decode(chunk: Buffer): Uint8Array {
    const control = chunk.readUInt8();
    this.#prepareRing(control === CONTROL.storedAfterReset || control >= CONTROL.resetAll);
    const start = this.#position;
    const end = start + chunkSizes(chunk).decoded;
    if (control <= CONTROL.stored) this.#ring.set(chunk.subarray(3), start);
    else this.#decodeLzma(chunk, end);
    this.#position = end;
    return this.#ring.subarray(start, end);
  }

  #prepareRing(reset: boolean): void {
    if (reset) {
      this.#position = this.#lapEnd = 0;
      this.#needsReset = false;
      this.#properties = undefined;
    }
    if (this.#needsReset) throw invalid();
    if (this.#position < this.#dictionaryBytes + 32 + OVERRUN) return;
    // The position's last four bits choose probabilities, so they are kept, and the last bytes move with them.
    const kept = 16 + (this.#position & 15);
    this.#lapEnd = this.#position - kept;
    this.#ring.copyWithin(0, this.#lapEnd, this.#position);
    this.#position = kept;
  }

  #decodeLzma(chunk: Buffer, end: number): void {
    const control = chunk.readUInt8();
    const data = chunk.subarray(control >= CONTROL.properties ? 6 : 5);
    if (control >= CONTROL.properties) this.#properties = parseProperties(chunk.readUInt8(5));
    if (!this.#properties || data.length < 5 || data[0] !== 0) throw invalid();
    const { lc, lp, pb } = this.#properties;
    if (control >= CONTROL.resetState) {
      this.#probabilities.fill(EVEN_ODDS, 0, LITERAL + (LITERAL_PROBABILITIES << (lc + lp)));
      this.#distances.fill(1);
      this.#state = 0;
    }
    const bits = new RangeDecoder(data, this.#probabilities);
    this.#decodePackets(bits, end, lc, (1 << lp) - 1, (1 << pb) - 1);
    if (!bits.isFinished) throw invalid();
  }

  #decodePackets(bits: RangeDecoder, end: number, lc: number, literalMask: number, positionMask: number): void {
    const ring = this.#ring;
    const distances = this.#distances;
    let position = this.#position;
    let state = this.#state;
    while (position < end) {
      const positionState = position & positionMask;
      if (bits.bit(IS_MATCH + (state << 4) + positionState) === 0) {
        const previous = position > 0 ? (ring[position - 1] as number) : 0;
        const base = LITERAL + LITERAL_PROBABILITIES * (((position & literalMask) << lc) + (previous >> (8 - lc)));
        ring[position] =
          state < AFTER_MATCH
            ? bits.tree(base, 8)
            : bits.matched(base, ring[this.#back(position, distances[0] as number)] as number);
        position++;
        state = STATE_AFTER_LITERAL[state] as number;
        continue;
      }
      let length = 1;
      if (bits.bit(IS_REPEAT + state) === 0) {
        length = readLength(bits, MATCH_LENGTH, positionState);
        moveToFront(distances, 3, readDistance(bits, length));
        state = state < AFTER_MATCH ? 7 : 10;
      } else if (readRepeat(bits, distances, state, positionState)) {
        length = readLength(bits, REPEAT_LENGTH, positionState);
        state = state < AFTER_MATCH ? 8 : 11;
      } else {
        state = state < AFTER_MATCH ? 9 : 11;
      }
      if (length > end - position) throw invalid();
      this.#copy(position, distances[0] as number, length);
      position += length;
    }
    this.#state = state;
  }

  /** Where the byte lies that is `distance` before `position`. */
  #back(position: number, distance: number): number {
    const from = distance > position ? position - distance + this.#lapEnd : position - distance;
    if (distance <= 0 || distance > this.#dictionaryBytes || from < 0) throw invalid();
    return from;
  }

  #copy(to: number, distance: number, length: number): void {
    const end = to + length;
    let from = this.#back(to, distance);
    if (distance >= 4 && (from < to || from + length <= this.#lapEnd)) {
      const view = this.#view;
      for (; to < end; to += 8, from += 8) {
        view.setInt32(to, view.getInt32(from, true), true);
        view.setInt32(to + 4, view.getInt32(from + 4, true), true);
      }
      return;
    }
    const ring = this.#ring;
    if (distance === 1 && length > 32) {
      ring.fill(ring[from] as number, to, end);
      return;
    }
    const wrapAt = from > to ? this.#lapEnd : -1;
    while (to < end) {
      ring[to++] = ring[from++] as number;
      if (from === wrapAt) from = 0;
    }
  }
}

function parseProperties(byte: number): { lc: number; lp: number; pb: number } {
  const [lc, lp, pb] = [byte % 9, Math.floor(byte / 9) % 5, Math.floor(byte / 45)];
  if (lc + lp > 4 || pb > 4) throw invalid();
  return { lc, lp, pb };
}

/** Reads which of the last distances comes again. False for a single byte from the latest. */
function readRepeat(bits: RangeDecoder, distances: Int32Array, state: number, positionState: number): boolean {
  if (bits.bit(IS_NOT_FIRST + state) === 0) return bits.bit(IS_LONG_REPEAT + (state << 4) + positionState) === 1;
  const rank = bits.bit(IS_NOT_SECOND + state) === 0 ? 1 : 2 + bits.bit(IS_NOT_THIRD + state);
  moveToFront(distances, rank, distances[rank] as number);
  return true;
}

function moveToFront(distances: Int32Array, rank: number, distance: number): void {
  for (; rank > 0; rank--) distances[rank] = distances[rank - 1] as number;
  distances[0] = distance;
}

function readLength(bits: RangeDecoder, base: number, positionState: number): number {
  if (bits.bit(base) === 0) return 2 + bits.tree(base + 2 + positionState * 8, 3);
  if (bits.bit(base + 1) === 0) return 10 + bits.tree(base + 130 + positionState * 8, 3);
  return 18 + bits.tree(base + 258, 8);
}

/** A distance of 2 GiB or more comes out as zero or less. */
function readDistance(bits: RangeDecoder, length: number): number {
  const slot = bits.tree(DISTANCE_SLOT + Math.min(length - 2, 3) * 64, 6);
  if (slot < 4) return slot + 1;
  const count = (slot >> 1) - 1;
  const top = (2 | (slot & 1)) << count;
  if (slot < 14) return top + reversed(bits.tree(NEAR_DISTANCE + top - slot, count), count) + 1;
  return (top + (bits.direct(count - 4) << 4) + reversed(bits.tree(FAR_DISTANCE, 4), 4) + 1) | 0;
}

const REVERSED = Uint8Array.from({ length: 32 }, (_, value) =>
  Number.parseInt([...value.toString(2).padStart(5, '0')].reverse().join(''), 2),
);

/** The low bits of a distance, five at most, come lowest first. */
function reversed(value: number, count: number): number {
  return (REVERSED[value] as number) >> (5 - count);
}

function invalid(): Error {
  return damaged('xz', 'a block is invalid');
}
