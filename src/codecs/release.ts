import type { Chunks } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';

// Smaller buffers may be Node's shared pool.
const MIN_FREED_BYTES = 256 * 1024;
// glibc keeps twice the largest block that was ever freed, and hands the rest back to the system. Freeing one of this
// size, whose pages are never touched, halves the page faults of large files and saves a seventh of their processor time.
const FIRST_FREED_BYTES = 8 * MiB;

/** Node 20 has no `transfer`. */
type Memory = ArrayBufferLike & { transfer?(length: number): unknown };

/**
 * Frees the memory of decoded chunks once the reader is past them, for as long as `isAllowed`. Left to the garbage
 * collector, it adds a quarter to the processor time of large files, in collections and page faults.
 */
export async function* releasing(chunks: Chunks, isAllowed: () => boolean): AsyncGenerator<Buffer> {
  // The first transfer in a process makes V8 drop all the code that it has compiled for buffers, so let it come early.
  (new ArrayBuffer(FIRST_FREED_BYTES) as Memory).transfer?.(0);
  for await (const chunk of chunks) {
    yield chunk;
    // A decoder goes on writing into a buffer until it is full, even after chunks from another decoder have come.
    const { buffer, byteOffset, length } = chunk;
    const isFull = byteOffset + length === buffer.byteLength;
    if (isFull && buffer.byteLength >= MIN_FREED_BYTES && isAllowed()) (buffer as Memory).transfer?.(0);
  }
}
