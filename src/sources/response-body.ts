// Node allocates each 64 KiB that it reads from a socket, and again for the part of it that is a response's body.
// Left to the garbage collector, those buffers cost a third of a download's processor time, so both are freed at once.
// That relies on Node's HTTP parser copying a body out of what the socket read, which every download in the tests checks.
import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { every } from '../stream/clock.ts';

/** Smaller buffers are not worth it, and may be Node's shared pool. */
const MIN_FREED_BYTES = 16 * 1024;
const STALL_TICKS = 10;

/** Lends a response's bytes. Calls `onStall` if the server falls silent while they are awaited. */
export async function* responseBody(response: Readable, stallMs: number, onStall: () => void): AsyncGenerator<Buffer> {
  const { socket, complete } = response as Partial<IncomingMessage>;
  // A mock such as nock reads nothing from the network, and passes on buffers that belong to the library's caller.
  const isMocked = socket && !socket.bytesRead;
  // After the parser's own listener, which each request on a kept connection adds anew.
  if (!complete && !isMocked) socket?.on('data', free);
  response.prependOnceListener('end', () => socket?.off('data', free));
  // Only the wait for a chunk is counted, so a slow reader is never taken for a stall.
  let ticksLeft = STALL_TICKS;
  if (Number.isFinite(stallMs) && !response.destroyed) {
    response.once(
      'close',
      every(stallMs / STALL_TICKS, () => --ticksLeft === 0 && onStall()),
    );
  }
  for await (const received of response) {
    ticksLeft = Infinity;
    const chunk = isMocked ? Buffer.from(received) : received;
    yield chunk;
    free(chunk);
    ticksLeft = STALL_TICKS;
  }
}

function free({ buffer, length }: Buffer): void {
  // Node 20 has no `transfer`.
  const memory = buffer as ArrayBufferLike & { transfer?(length: number): unknown };
  if (length >= MIN_FREED_BYTES && length === buffer.byteLength) memory.transfer?.(0);
}
