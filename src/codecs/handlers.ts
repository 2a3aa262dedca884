// The decoders that run in JavaScript or WebAssembly. Each handles requests of a bounded size, so that it runs the same
// on a worker and on the main thread. A reply's bytes are valid until the next request.
import { UntarError } from '../report/errors.ts';

const HANDLERS = {
  xz: async () => (await import('./xz/block.ts')).createHandler(),
  zstd: async () => (await import('./zstd-wasm.ts')).createHandler(),
  bzip2: async () => (await import('./bzip2-block.ts')).createHandler(),
};

export type HandlerName = keyof typeof HANDLERS;
export type HandlerOf<Name extends HandlerName> = Awaited<ReturnType<(typeof HANDLERS)[Name]>>;

/** A request or a reply. */
export interface Message {
  bytes: Uint8Array;
}

export async function loadHandler(name: HandlerName): Promise<(request: Message) => Message> {
  try {
    const handle = await HANDLERS[name]();
    return (request) => withOwnBytes(handle(asBuffer(request) as never));
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new UntarError(
      'limit-exceeded',
      `the ${name} decoder cannot start: Node reserves 10 GiB of address space for WebAssembly, which a limit such as ` +
        'ulimit -v forbids. Raise the limit, or set NODE_OPTIONS=--disable-wasm-trap-handler',
      { cause },
    );
  }
}

/** With a copy of its bytes that has its memory to itself, and so can move to another thread. */
export function withOwnBytes(message: Message): { bytes: Buffer<ArrayBuffer> } {
  const bytes = Buffer.allocUnsafeSlow(message.bytes.length);
  bytes.set(message.bytes);
  return { ...message, bytes };
}

/** For bytes from `withOwnBytes`. A Buffer arrives from another thread as a plain Uint8Array. */
export function asBuffer(message: Message): Message {
  return { ...message, bytes: Buffer.from(message.bytes.buffer) };
}
