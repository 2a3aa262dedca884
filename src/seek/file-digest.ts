import { createHash } from 'node:crypto';
import type { IHasher } from 'hash-wasm';
import { pace } from '../stream/pace.ts';
import { MiB } from '../stream/sizes.ts';
import { type FileLocation, locationOf } from './entry-row.ts';
import { tarRangeOf } from './file-content.ts';
import type { EntryRow } from './format.ts';

// Node's hash is several times as fast as hash-wasm's, but cannot be saved. So a small file starts again after a stop.
const MAX_UNSAVED_BYTES = MiB;

/** A file whose line in the index waits for its digest. */
export interface UnfinishedFile {
  row: EntryRow;
  /** How many of its bytes `hash` has seen, holes included. */
  hashed: number;
  /** As hash-wasm saves it, in base64. */
  hash?: string | undefined;
}

/** The SHA-256 of one file's content, which a scan may stop inside. */
export class FileDigest {
  readonly location: FileLocation;
  hashed: number;

  readonly #row: EntryRow;
  readonly #hasher: IHasher | undefined;

  /** `hasher` is this file's until it is done. */
  constructor({ row, hashed, hash }: UnfinishedFile, hasher: IHasher) {
    this.location = locationOf(row);
    this.hashed = hashed;
    this.#row = row;
    if (this.location.size <= MAX_UNSAVED_BYTES) return;
    this.#hasher = hash ? hasher.load(Buffer.from(hash, 'base64')) : hasher.init();
  }

  /** Where in the tar the bytes begin that are still to be hashed. */
  get tarOffset(): number {
    return tarRangeOf(this.location, { start: this.hashed, end: this.hashed }).start;
  }

  /** `rest` is the content from `hashed` on. */
  async finish(rest: AsyncIterable<Uint8Array>, signal: AbortSignal): Promise<string> {
    const hash = this.#hasher ?? createHash('sha256');
    for await (const chunk of rest) {
      hash.update(chunk);
      if (this.#hasher) this.hashed += chunk.length;
      await pace(signal);
    }
    return hash.digest('hex') as string;
  }

  save(): UnfinishedFile {
    const hash = this.#hasher && Buffer.from(this.#hasher.save()).toString('base64');
    return { row: this.#row, hashed: this.hashed, hash };
  }
}
