// The decoders that run in JavaScript or WebAssembly. Each works in steps of a bounded size, a request in and a reply
// out, so that it runs the same on a worker and on the main thread. A reply's bytes are valid until the next step.
const STEPS = {
  xz: async () => (await import('./xz/block.ts')).createStep(),
  zstd: async () => (await import('./zstd-wasm.ts')).createStep(),
  bzip2: async () => (await import('./bzip2-block.ts')).createStep(),
};

export type StepName = keyof typeof STEPS;
export type StepOf<Name extends StepName> = Awaited<ReturnType<(typeof STEPS)[Name]>>;

export interface StepMessage {
  bytes: Uint8Array;
}

export async function loadStep(name: StepName): Promise<(request: StepMessage) => StepMessage> {
  const step = await STEPS[name]();
  return (request) => step(request as never);
}

/** With a copy of its bytes that has its memory to itself, and so can move to another thread. */
export function withOwnBytes(message: StepMessage): { bytes: Buffer<ArrayBuffer> } {
  const bytes = Buffer.allocUnsafeSlow(message.bytes.length);
  bytes.set(message.bytes);
  return { ...message, bytes };
}

/** A Buffer arrives from another thread as a plain Uint8Array. */
export function received(message: StepMessage): StepMessage {
  return { ...message, bytes: Buffer.from(message.bytes.buffer) };
}
