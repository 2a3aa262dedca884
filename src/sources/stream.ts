import { UntarError } from '../report/errors.ts';
import type { ByteSource } from './source.ts';

type Bytes = AsyncIterable<unknown> | Iterable<unknown>;

const MAX_CHUNK_BYTES = 1024 * 1024;

/** Bytes that can be read once. `get` is called when they are wanted. */
export function streamSource(get: () => Bytes, names: { label: string; fileName: string }): ByteSource {
  return {
    ...names,
    rereadable: false,
    async open(signal) {
      const stream: Bytes & { destroy?(): void } = get();
      // Leaving the loop is not enough for a Node stream that is waiting for data.
      signal.addEventListener('abort', () => stream.destroy?.(), { once: true });
      return { chunks: copies(stream) };
    },
  };
}

export function standardInput(): ByteSource {
  return streamSource(() => process.stdin, { label: '-', fileName: 'stdin' });
}

/** The engine repairs headers in place, and a caller's buffers are not its to change. */
async function* copies(stream: Bytes): AsyncGenerator<Buffer> {
  for await (const chunk of stream) {
    if (!(chunk instanceof Uint8Array)) {
      throw new UntarError(
        'source-failed',
        `the stream gave a ${typeof chunk}, not bytes. Read it with no encoding set`,
      );
    }
    for (let at = 0; at < chunk.length; at += MAX_CHUNK_BYTES)
      yield Buffer.from(chunk.subarray(at, at + MAX_CHUNK_BYTES));
  }
}
