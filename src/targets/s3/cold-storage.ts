import type { Settings } from '../../options/options.ts';
import type { FileFacts } from '../planned-write.ts';
import type { Checkpoint } from './checkpoint.ts';

const MAX_SIZES = 1000;

export function isCold({ storageClass }: Settings): boolean {
  return storageClass === 'GLACIER' || storageClass === 'DEEP_ARCHIVE';
}

/**
 * S3 cannot copy an object in the GLACIER or DEEP_ARCHIVE class. So a file that a link may copy is held back in the
 * standard class, and moved at the end. Which those are is told by size, which a link shares with its file: that
 * fits in a checkpoint, and a false match costs one request.
 */
export class ColdStorage {
  /** By path, in the order of writing. */
  readonly heldBack = new Map<string, FileFacts>();
  readonly #isCold: boolean;
  readonly #sizesSeen = new Set<number>();
  /** Without a first reading of the archive this is not known, and every file is held back. */
  #linkedSizes: Set<number> | undefined;
  #isDecided: boolean;

  constructor(settings: Settings, earlier: Checkpoint | undefined) {
    this.#isCold = isCold(settings) && settings.links !== 'skip';
    this.#linkedSizes = earlier?.linkedSizes && new Set(earlier.linkedSizes);
    this.#isDecided = Boolean(earlier?.calls);
  }

  get linkedSizes(): number[] | undefined {
    return this.#linkedSizes && [...this.#linkedSizes];
  }

  sawLink(size: number): void {
    if (this.#isCold && this.#sizesSeen.size <= MAX_SIZES) this.#sizesSeen.add(size);
  }

  sawWholeArchive(): void {
    if (!this.#isCold || this.#isDecided || this.#sizesSeen.size > MAX_SIZES) return;
    this.#linkedSizes = new Set(this.#sizesSeen);
    this.#isDecided = true;
  }

  /** Whether the file that is now written is to be held back. */
  holdsBack(file: FileFacts): boolean {
    if (!this.#isCold) return false;
    this.heldBack.delete(file.path);
    if (this.#linkedSizes && !this.#linkedSizes.has(file.size)) return false;
    this.heldBack.set(file.path, file);
    return true;
  }
}
