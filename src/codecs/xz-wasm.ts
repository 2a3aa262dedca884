import xzDecompress from 'xz-decompress';
import { UntarError } from '../report/errors.ts';
import { damaged } from './codec.ts';

interface XzEmbedded {
  memory: { buffer: ArrayBuffer };
  create_context(): number;
  destroy_context(context: number): void;
  supply_input(context: number, length: number): void;
  get_next_output(context: number): number;
}

// The package's stream class shares one instance behind a process-wide lock, which deadlocks on xz inside xz.
// Only its loader is used: each call leaves a new instance in a static field.
const loader = xzDecompress.XzReadableStream as unknown as {
  _getModuleInstance(): Promise<void>;
  _moduleInstance: { exports: XzEmbedded } | undefined;
};
let loading: Promise<unknown> = Promise.resolve();

// A context starts with the size of its two buffers, followed by XZ Embedded's `struct xz_buf`.
const FIELD = { capacity: 0, input: 4, inputPosition: 8, output: 16, outputPosition: 20, decoder: 28 };
// The way from `struct xz_dec` to the largest window it accepts, which the package fixes at 64 MiB.
const WINDOW_LIMIT = { lzma2: 1200, field: 52 };
// From `enum xz_ret`.
const RESULT = { ok: 0, memory: 3 };

/** XZ Embedded in an instance of its own, whose memory is collected with this object. */
export class XzWasm {
  readonly #lib: XzEmbedded;
  #context: number | undefined;

  static create(): Promise<XzWasm> {
    const created = loading.then(async () => {
      await loader._getModuleInstance();
      const { exports } = loader._moduleInstance as { exports: XzEmbedded };
      loader._moduleInstance = undefined;
      return new XzWasm(exports);
    });
    // Loads take turns at the static field. The queue must hold on to neither an instance nor a failure.
    const forget = () => {};
    loading = created.then(forget, forget);
    return created;
  }

  private constructor(lib: XzEmbedded) {
    this.#lib = lib;
  }

  get memoryBytes(): number {
    return this.#lib.memory.buffer.byteLength;
  }

  startStream(header: Buffer, largestWindow: number): void {
    if (this.#context !== undefined) this.#lib.destroy_context(this.#context);
    this.#context = this.#lib.create_context();
    const memory = this.#memory();
    const lzma2 = memory.readUInt32LE(memory.readUInt32LE(this.#context + FIELD.decoder) + WINDOW_LIMIT.lzma2);
    memory.writeUInt32LE(largestWindow, lzma2 + WINDOW_LIMIT.field);
    this.feed(header, () => {});
  }

  /** Decodes all of `bytes`. `receive` gets views of the decoder's memory, valid until it returns. */
  feed(bytes: Buffer, receive: (produced: Buffer) => void): void {
    const context = this.#context as number;
    const field = (offset: number) => this.#memory().readUInt32LE(context + offset);
    const capacity = field(FIELD.capacity);
    for (let start = 0; start < bytes.length; start += capacity) {
      const length = bytes.copy(this.#memory(), field(FIELD.input), start, start + capacity);
      this.#lib.supply_input(context, length);
      let produced: number;
      do {
        const result = this.#lib.get_next_output(context);
        if (result !== RESULT.ok) throw failure(result);
        produced = field(FIELD.outputPosition);
        receive(this.#memory().subarray(field(FIELD.output), field(FIELD.output) + produced));
        this.#memory().writeUInt32LE(0, context + FIELD.outputPosition);
      } while (produced === capacity || field(FIELD.inputPosition) < length);
    }
  }

  // Growing the memory detaches earlier views of it.
  #memory(): Buffer {
    return Buffer.from(this.#lib.memory.buffer);
  }
}

function failure(result: number): UntarError {
  if (result === RESULT.memory) return new UntarError('limit-exceeded', 'there is no memory for the xz decoder window');
  return damaged('xz', 'a block is invalid or its checksum does not match');
}
