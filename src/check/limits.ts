import { entryError, UntarError } from '../report/errors.ts';
import { formatBytes, formatNumber, quote } from '../report/text.ts';

export const MAX_PATH_BYTES = 4096;
const MAX_COMPONENTS = 256;

const RATIO_JUDGED_FROM = 1024 ** 3;
const COPIES_JUDGED_FROM = 50_000;
// What a stream may hold beyond the content of its files: padding and read-ahead, and each entry's headers.
const STREAM_SLACK = 64 * 1024 ** 2;
const HEADER_SLACK = 16 * 1024;
// The path tree may weigh this much for each entry allowed: far above any real archive, far below the heap.
const MEMORY_PER_ENTRY = 400;
const MIN_ENTRIES_FOR_MEMORY = 2_000_000;

/** Holds `path`, a name or link target of the entry `name`, to the fixed limits. */
export function checkPathLimits(name: string, path: string): void {
  // Too short to pass either limit.
  if (path.length < 2 * MAX_COMPONENTS) return;
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw entryError('limit-exceeded', name, 'has a path longer than the fixed limit of 4,096 bytes');
  }
  if (path.split('/').length > MAX_COMPONENTS) {
    throw entryError('limit-exceeded', name, `has a path deeper than the fixed limit of ${MAX_COMPONENTS} components`);
  }
}

interface LimitSettings {
  maxEntries: number;
  maxSize: number;
  maxRatio: number;
}

export const NO_LIMITS: LimitSettings = { maxEntries: 0, maxSize: 0, maxRatio: 0 };

/** Counts one reading of an archive against `max-entries`, `max-size` and `max-ratio`. */
export class LimitCounter {
  entries = 0;

  #copies = 0;
  readonly #max: LimitSettings;
  #bytes = 0;
  #memory = 0;

  constructor({ maxEntries, maxSize, maxRatio }: LimitSettings) {
    this.#max = { maxEntries: maxEntries || Infinity, maxSize: maxSize || Infinity, maxRatio: maxRatio || Infinity };
  }

  /** Counts an entry before any of it is read or written. */
  addEntry(path: string, size: number): void {
    if (++this.entries > this.#max.maxEntries) {
      throw exceeded(`it has more than ${formatNumber(this.#max.maxEntries)} entries`, 'max-entries', path);
    }
    this.addBytes(path, size);
  }

  /** Counts an entry in the copy of a linked directory. A few links to directories of links can make millions. */
  addCopy(path: string, size: number): void {
    this.addEntry(path, size);
    const { maxRatio } = this.#max;
    if (++this.#copies >= COPIES_JUDGED_FROM && this.#copies > (this.entries - this.#copies) * maxRatio) {
      throw exceeded(`copying its symlinks makes more than ${maxRatio} times as many entries`, 'max-ratio', path);
    }
  }

  addBytes(path: string, size: number): void {
    this.#bytes += size;
    if (this.#bytes > this.#max.maxSize) throw this.#tooLarge(path);
  }

  /** Counts memory that is held until the archive ends. One short entry can imply 255 directories. */
  addMemory(path: string, bytes: number): void {
    this.#memory += bytes;
    if (this.#memory > Math.max(this.#max.maxEntries, MIN_ENTRIES_FOR_MEMORY) * MEMORY_PER_ENTRY) {
      throw exceeded('its paths are too many or too long to keep track of', 'max-entries', path);
    }
  }

  /** Judges the `expanded` bytes that `stored` bytes have given so far. This is what stops endless padding. */
  checkStream(expanded: number, stored: number): void {
    const { maxRatio, maxSize } = this.#max;
    if (expanded >= RATIO_JUDGED_FROM && expanded > stored * maxRatio) {
      throw exceeded(`it expands to more than ${maxRatio} times its compressed size`, 'max-ratio');
    }
    if (expanded > maxSize + STREAM_SLACK + this.entries * HEADER_SLACK) throw this.#tooLarge();
  }

  #tooLarge(path?: string): UntarError {
    return exceeded(`it expands to more than ${formatBytes(this.#max.maxSize)}`, 'max-size', path);
  }
}

function exceeded(problem: string, option: string, path?: string): UntarError {
  const where = path === undefined ? '' : `, reached at ${quote(path)}`;
  return new UntarError('limit-exceeded', `${problem}${where}. Raise ${option} to allow it`, { path });
}
