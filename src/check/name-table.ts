// What is kept for every entry lies in typed arrays. As objects in a Map it takes three times the memory, and the
// garbage collector marks all of it again and again, so that millions of entries take more than linear time.
import { UntarError } from '../report/errors.ts';

type Numbers = Uint8Array | Int32Array | Float64Array;

const PAGE_BITS = 13;
const PAGE_LENGTH = 1 << PAGE_BITS;
const FIRST_SLOTS = 64;
const MAX_CHARACTERS = 2 ** 31 - 1;
const SLASH = 0x2f;

/** A list of numbers, in which what was never set is 0. It grows by pages, and so is never copied. */
export class Column {
  readonly #type: new (
    length: number,
  ) => Numbers;
  readonly #pages: (Numbers | undefined)[] = [];

  constructor(type: new (length: number) => Numbers) {
    this.#type = type;
  }

  get(index: number): number {
    const page = this.#pages[index >>> PAGE_BITS];
    return page === undefined ? 0 : (page[index & (PAGE_LENGTH - 1)] as number);
  }

  set(index: number, value: number): void {
    const page = this.#pages[index >>> PAGE_BITS] ?? this.#addPage(index >>> PAGE_BITS);
    page[index & (PAGE_LENGTH - 1)] = value;
  }

  #addPage(number: number): Numbers {
    const page = new this.#type(PAGE_LENGTH);
    this.#pages[number] = page;
    return page;
  }
}

/**
 * Gives each path a number, counting from 1, by which columns can hold what is known of it. A path is stored as its
 * parent's number and its last name, so its parents get numbers too.
 */
export class PathNumbers {
  /** The highest number so far. */
  size = 0;

  readonly #parents = new Column(Int32Array);
  readonly #hashes = new Column(Int32Array);
  /** Where each name ends among the characters. It begins where the one before it ends. */
  readonly #ends = new Column(Int32Array);
  // The two bytes of each character. Names in ASCII never set the high one, which then takes no memory.
  readonly #lowBytes = new Column(Uint8Array);
  readonly #highBytes = new Column(Uint8Array);
  /** A hash table of numbers, with linear probing. It is at most half full. */
  #slots = new Int32Array(FIRST_SLOTS);
  /** Random, so that no archive can be made of names that collide. */
  readonly #seed = (Math.random() * 2 ** 32) | 0;
  // An entry's path is looked up several times in a row, and most lie in the directory of the one before.
  #lastPath = '';
  #lastNumber = 0;

  /** The path's number, which is new if it had none. */
  add(path: string): number {
    return this.#lookUp(path, true);
  }

  /** 0 if the path has no number. */
  find(path: string): number {
    return this.#lookUp(path, false);
  }

  /** 0 for a path without a slash. */
  parentOf(number: number): number {
    return this.#parents.get(number);
  }

  nameOf(number: number): string {
    const codes = [];
    const end = this.#ends.get(number);
    for (let at = this.#ends.get(number - 1); at < end; at++) codes.push(this.#characterAt(at));
    return String.fromCharCode(...codes);
  }

  pathOf(number: number): string {
    const names = [];
    for (let at = number; at > 0; at = this.parentOf(at)) names.push(this.nameOf(at));
    return names.reverse().join('/');
  }

  #lookUp(path: string, adds: boolean): number {
    if (path === this.#lastPath && this.#lastNumber > 0) return this.#lastNumber;
    const last = this.#lastPath;
    let shared = 0;
    while (shared < path.length && shared < last.length && path.charCodeAt(shared) === last.charCodeAt(shared))
      shared++;
    // Up from the last path to the directory that the two share, and down from there.
    let number = this.#lastNumber;
    let start = number > 0 ? last.length + 1 : 0;
    for (; number > 0 && start > shared; number = this.#parents.get(number)) start -= this.#lengthOf(number) + 1;
    for (let end = Math.max(start, shared); end <= path.length; end++) {
      if (end < path.length && path.charCodeAt(end) !== SLASH) continue;
      number = this.#child(number, path, start, end, adds);
      if (number === 0) return 0;
      start = end + 1;
    }
    this.#lastPath = path;
    this.#lastNumber = number;
    return number;
  }

  #characterAt(index: number): number {
    return this.#lowBytes.get(index) | (this.#highBytes.get(index) << 8);
  }

  #lengthOf(number: number): number {
    return this.#ends.get(number) - this.#ends.get(number - 1);
  }

  /** The number of the name in `parent` that `path` has from `start` to `end`. */
  #child(parent: number, path: string, start: number, end: number, adds: boolean): number {
    let hash = mix(this.#seed, parent);
    for (let at = start; at < end; at++) hash = mix(hash, path.charCodeAt(at));
    const mask = this.#slots.length - 1;
    let slot = hash & mask;
    for (let number = this.#slots[slot] as number; number > 0; number = this.#slots[slot] as number) {
      const isLikely = this.#hashes.get(number) === hash && this.#parents.get(number) === parent;
      if (isLikely && this.#hasName(number, path, start, end)) return number;
      slot = (slot + 1) & mask;
    }
    if (!adds) return 0;

    this.#appendName(path, start, end);
    const number = ++this.size;
    this.#parents.set(number, parent);
    this.#hashes.set(number, hash);
    this.#slots[slot] = number;
    if (2 * number > mask) this.#rehash();
    return number;
  }

  #appendName(path: string, start: number, end: number): void {
    const offset = this.#ends.get(this.size) - start;
    if (offset + end > MAX_CHARACTERS)
      throw new UntarError('limit-exceeded', 'its names pass the fixed limit of 2 GiB');
    for (let at = start; at < end; at++) {
      const code = path.charCodeAt(at);
      this.#lowBytes.set(offset + at, code);
      if (code > 0xff) this.#highBytes.set(offset + at, code >>> 8);
    }
    this.#ends.set(this.size + 1, offset + end);
  }

  #hasName(number: number, path: string, start: number, end: number): boolean {
    const offset = this.#ends.get(number - 1) - start;
    if (offset + end !== this.#ends.get(number)) return false;
    for (let at = start; at < end; at++) if (this.#characterAt(offset + at) !== path.charCodeAt(at)) return false;
    return true;
  }

  #rehash(): void {
    const slots = new Int32Array(2 * this.#slots.length);
    const mask = slots.length - 1;
    for (let number = 1; number <= this.size; number++) {
      let slot = this.#hashes.get(number) & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = number;
    }
    this.#slots = slots;
  }
}

/** One step of a hash: MurmurHash3's finaliser, in which each bit of the input changes each bit of the result. */
function mix(hash: number, value: number): number {
  let mixed = Math.imul(hash ^ value ^ (hash >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}
