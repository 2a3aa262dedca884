import type { Chunks } from '../stream/chunks.ts';

// The tar reader and the targets are never more than one chunk behind.
const KEPT_BYTES = 1024 * 1024;
// Smaller buffers may be Node's shared pool.
const MIN_FREED_BYTES = 256 * 1024;
// Short members may come in a whole buffer each. Those beyond this many are left to the collector.
const MAX_KEPT = 64;

/** Node 20 has no `transfer`. */
type Memory = ArrayBufferLike & { transfer?(length: number): unknown };

/**
 * Frees the memory of decoded chunks once the reader is well past them, for as long as `isAllowed`. Left to the
 * garbage collector, it adds a fifth to the processor time of large files, in collections and page faults.
 */
export async function* releasing(chunks: Chunks, isAllowed: () => boolean): AsyncGenerator<Buffer> {
  /** A decoder fills one buffer after another, so none but the last of these is still written to. */
  const kept: { memory: Memory; end: number }[] = [];
  let position = 0;
  // The first transfer in a process makes V8 drop all the code that it has compiled for buffers, so let it come early.
  (new ArrayBuffer(1) as Memory).transfer?.(0);
  for await (const chunk of chunks) {
    while (kept[0] && kept[0].memory !== chunk.buffer && kept[0].end + KEPT_BYTES <= position) {
      kept.shift()?.memory.transfer?.(0);
    }
    position += chunk.length;
    if (kept.at(-1)?.memory === chunk.buffer) kept.pop();
    const isFreed = isAllowed() && chunk.buffer.byteLength >= MIN_FREED_BYTES;
    if (isFreed && kept.push({ memory: chunk.buffer, end: position }) > MAX_KEPT) kept.shift();
    yield chunk;
  }
}
