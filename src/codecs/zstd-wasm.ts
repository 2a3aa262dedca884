// zstd for a Node that has none, and the one place that reaches into zstddec. The package's own loop ignores libzstd's
// errors and cannot wait for input, so its compiled module is called through libzstd's public C interface.
// test/codecs/zstd.long.test.js fails if that changes.
import { ZSTDDecoder } from 'zstddec/stream';
import { MiB } from '../stream/sizes.ts';

interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  ZSTD_createDCtx(): number;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

// TypeScript declares this global only in its DOM library.
declare const WebAssembly: { instantiate(module: object, imports: object): Promise<{ exports: Libzstd }> };

// ZSTD_inBuffer and ZSTD_outBuffer, which the caller fills in, are both { pointer, size, position }.
const BUFFER = { size: 4, position: 8, data: 16 };

const compiled = new Promise<object>((resolve, reject) => {
  const loader = new ZSTDDecoder();
  loader._init = ({ module }) => resolve(module);
  withoutFetch(() => loader.init()).catch(reject);
});

/** Where there is a `fetch`, the package asks it for a data: URL, and a program may have put its own in that place. */
function withoutFetch<T>(run: () => T): T {
  const original = Object.getOwnPropertyDescriptor(globalThis, 'fetch');
  if (!original) return run();
  Reflect.defineProperty(globalThis, 'fetch', { value: undefined });
  try {
    return run();
  } finally {
    Reflect.defineProperty(globalThis, 'fetch', original);
  }
}

/** Decodes from the start of `bytes`, a mebibyte at most. `error` is 0 or one of zstd_errors.h. */
export async function createHandler() {
  // An instance of its own, because its memory never shrinks.
  const { exports: lib } = await WebAssembly.instantiate(await compiled, {
    env: { emscripten_notify_memory_growth() {} },
  });
  const context = lib.ZSTD_createDCtx();
  const input = lib.malloc(BUFFER.data + MiB);
  const output = lib.malloc(BUFFER.data + MiB);
  // Growing the memory detaches earlier views of it.
  const memory = () => Buffer.from(lib.memory.buffer);
  const rewind = (buffer: number, size: number) => {
    memory().writeUInt32LE(buffer + BUFFER.data, buffer);
    memory().writeUInt32LE(size, buffer + BUFFER.size);
    memory().writeUInt32LE(0, buffer + BUFFER.position);
  };
  const positionOf = (buffer: number) => memory().readUInt32LE(buffer + BUFFER.position);

  return ({ bytes }: { bytes: Buffer }) => {
    rewind(input, bytes.copy(memory(), input + BUFFER.data, 0, MiB));
    rewind(output, MiB);
    const error = Math.max(0, -lib.ZSTD_decompressStream(context, output, input));
    const start = output + BUFFER.data;
    return { bytes: memory().subarray(start, start + positionOf(output)), consumed: positionOf(input), error };
  };
}
