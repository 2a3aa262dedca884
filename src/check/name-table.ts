// What is kept for every entry lies in typed arrays. As objects in a Map it takes three times the memory, and the
// garbage collector marks all of it again and again, so that millions of entries take more than linear time.

type Numbers = Uint8Array | Uint16Array | Int32Array | Float64Array;

const FIRST_LENGTH = 64;
const SLASH = 0x2f;

/** `values`, or a larger copy if it has no room for `length` of them. */
export function withRoom<T extends Numbers>(values: T, length: number): T {
  if (length <= values.length) return values;
  const larger = new (values.constructor as new (length: number) => T)(Math.max(length, 2 * values.length));
  larger.set(values);
  return larger;
}

/** A list of numbers that grows as needed. What was never set is 0. */
export class Column {
  #values: Numbers;

  constructor(type: new (length: number) => Numbers) {
    this.#values = new type(FIRST_LENGTH);
  }

  get(index: number): number {
    return index < this.#values.length ? (this.#values[index] as number) : 0;
  }

  set(index: number, value: number): void {
    if (index >= this.#values.length) this.#values = withRoom(this.#values, index + 1);
    this.#values[index] = value;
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
  /** Where each name ends in `#text`. It begins where the one before it ends. */
  readonly #ends = new Column(Float64Array);
  #text = new Uint16Array(FIRST_LENGTH);
  /** A hash table of numbers, with linear probing. It is at most half full. */
  #slots = new Int32Array(FIRST_LENGTH);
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
    const name = this.#text.subarray(this.#ends.get(number - 1), this.#ends.get(number));
    return Reflect.apply(String.fromCharCode, undefined, name);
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

    const number = ++this.size;
    const offset = this.#ends.get(number - 1) - start;
    this.#text = withRoom(this.#text, offset + end);
    for (let at = start; at < end; at++) this.#text[offset + at] = path.charCodeAt(at);
    this.#ends.set(number, offset + end);
    this.#parents.set(number, parent);
    this.#hashes.set(number, hash);
    this.#slots[slot] = number;
    if (2 * number > mask) this.#rehash();
    return number;
  }

  #hasName(number: number, path: string, start: number, end: number): boolean {
    const offset = this.#ends.get(number - 1) - start;
    if (offset + end !== this.#ends.get(number)) return false;
    for (let at = start; at < end; at++) if (this.#text[offset + at] !== path.charCodeAt(at)) return false;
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
