// The stored archive is hashed in segments of one size, wherever its entry points lie. So a segment can be held in
// memory until it is verified, even in an archive that has no entry point.
import { createHash } from 'node:crypto';
import { formatNumber } from '../report/text.ts';
import type { Range, RangeReader } from '../sources/source.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { BLOCK } from '../tar/header-block.ts';
import type { ArchiveIndex } from './archive-index.ts';
import { DIGEST_BYTES, foreignIndex, type IndexSummary } from './format.ts';

const MAX_PENDING = 8;
// A gzip trailer, with the checksum of all the content, lies within these.
const TAIL_BYTES = 32;

function sha256Of(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Cuts stored bytes into segments, and hashes those on the thread pool, since the main thread hashes the whole. */
export class SegmentDigests {
  /** Where the segments so far end. */
  offset: number;
  /** The first and the last bytes of those segments. */
  head: IndexSummary['probe'] | undefined;
  #tail = Buffer.alloc(0);

  readonly #digests: Promise<ArrayBuffer>[] = [];
  readonly #segment: Buffer;
  readonly #onSegment: ((segment: Buffer) => void) | undefined;
  #filled = 0;

  constructor(segmentSize: number, offset = 0, onSegment?: (segment: Buffer) => void) {
    this.offset = offset;
    this.#segment = Buffer.allocUnsafe(segmentSize);
    this.#onSegment = onSegment;
  }

  get tail(): IndexSummary['probe'] {
    return { start: this.offset - this.#tail.length, end: this.offset, sha256: sha256Of(this.#tail) };
  }

  /** Takes the bytes at once, so that they may be changed afterwards. Resolves when it is ready for more. */
  async add(chunk: Buffer): Promise<void> {
    const { length } = this.#segment;
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + length - this.#filled);
      at += part.length;
      if (part.length < length) this.#filled += part.copy(this.#segment, this.#filled);
      if (part.length === length) this.#hash(part);
      else if (this.#filled === length) this.flush();
    }
    await this.#digests.at(-MAX_PENDING);
  }

  /** Ends the current segment, as the archive's end does. */
  flush(): void {
    if (this.#filled > 0) this.#hash(this.#segment.subarray(0, this.#filled));
    this.#filled = 0;
  }

  async digests(): Promise<Buffer> {
    return Buffer.concat((await Promise.all(this.#digests)).map((digest) => Buffer.from(digest)));
  }

  #hash(segment: Buffer): void {
    const head = segment.subarray(0, BLOCK);
    if (this.offset === 0) this.head = { start: 0, end: head.length, sha256: sha256Of(head) };
    this.#tail = Buffer.from(segment.subarray(-TAIL_BYTES));
    this.offset += segment.length;
    // This copies the bytes before it returns.
    this.#digests.push(crypto.subtle.digest('SHA-256', segment as Buffer<ArrayBuffer>));
    this.#onSegment?.(segment);
  }
}

/** The segments of a range of the archive, each given out only if it has the next of `digests`. */
export async function* verifiedSegments(
  input: ChunkReader,
  { start, end }: Range,
  segmentSize: number,
  digests: Buffer,
) {
  for (let offset = start, at = 0; offset < end; offset += segmentSize, at += DIGEST_BYTES) {
    const length = Math.min(segmentSize, end - offset);
    const segment = await input.read(length);
    if (sha256Of(segment) !== digests.toString('hex', at, at + DIGEST_BYTES))
      throw foreignIndex(`bytes ${formatNumber(offset)} to ${formatNumber(offset + length)} have another digest`);
    yield segment;
  }
}

/**
 * Tells most other archives of the same size from the index's own, before any other range is read. `tar -r` adds
 * entries in place of a plain tar's end marker, and they may fit in its padding, so that segment is checked too.
 */
export async function checkIdentity(archive: RangeReader, index: ArchiveIndex): Promise<void> {
  const { probe, size, pieceSize, entriesEnd } = index;
  const last = Math.floor(entriesEnd / pieceSize);
  const marker = { start: last * pieceSize, end: Math.min((last + 1) * pieceSize, size) };
  const hasMarker = index.compressions.length === 0 && entriesEnd < size;
  const input = new ChunkReader(archive.read(hasMarker ? [probe, marker] : [probe]));
  try {
    if (sha256Of(await input.read(probe.end - probe.start)) !== probe.sha256)
      throw foreignIndex(`it ${probe.start === 0 ? 'begins' : 'ends'} differently`);
    if (hasMarker) await verifiedSegments(input, marker, pieceSize, index.digests.subarray(last * DIGEST_BYTES)).next();
  } finally {
    await input.close();
  }
}

/** A whole archive, each segment of it verified before it is given out. */
export async function* verified(stored: Chunks, { size, pieceSize, digests }: ArchiveIndex): Chunks {
  const input = new ChunkReader(stored);
  yield* verifiedSegments(input, { start: 0, end: size }, pieceSize, digests);
  if (await input.next()) throw foreignIndex(`it has more than ${formatNumber(size)} bytes`);
}
