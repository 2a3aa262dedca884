import { isAnyArrayBuffer } from 'node:util/types';
import { UntarError } from '../report/errors.ts';
import type { ByteSource } from './source.ts';

type ByteStream = AsyncIterable<unknown> | Iterable<unknown>;

const MAX_CHUNK_BYTES = 1024 * 1024;

/** Bytes that can be read once. `get` is called when they are wanted. `size` is for progress alone. */
export function streamSource(
  get: (signal: AbortSignal) => ByteStream,
  names: { label: string; fileName: string },
  size?: number,
): ByteSource {
  return {
    ...names,
    rereadable: false,
    async open(signal) {
      const stream: ByteStream & { destroy?(): void } = get(signal);
      // Leaving the loop is not enough for a Node stream that is waiting for data.
      signal.addEventListener('abort', () => stream.destroy?.(), { once: true });
      return { chunks: copies(stream), size };
    },
  };
}

export function standardInput(): ByteSource {
  return streamSource(() => process.stdin, { label: '-', fileName: 'stdin' });
}

/** The bytes of an ArrayBuffer or of any view of one, without a copy. */
export function asBytes(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return isAnyArrayBuffer(value) ? new Uint8Array(value) : undefined;
}

/** The engine repairs headers in place, and a caller's buffers are not its to change. */
async function* copies(stream: ByteStream): AsyncGenerator<Buffer> {
  for await (const chunk of stream) {
    const bytes = asBytes(chunk);
    if (!bytes) {
      throw new UntarError(
        'source-failed',
        `the stream gave a ${typeof chunk}, not bytes. Read it with no encoding set`,
      );
    }
    for (let at = 0; at < bytes.length; at += MAX_CHUNK_BYTES)
      yield Buffer.from(bytes.subarray(at, at + MAX_CHUNK_BYTES));
  }
}
