import { ZSTDDecoder } from 'zstddec/stream';
import { UntarError } from '../report/errors.ts';
import { damaged } from './codec.ts';

interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  ZSTD_createDCtx(): number;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

// TypeScript declares this global only in its DOM library.
declare const WebAssembly: { instantiate(module: object, imports: object): Promise<{ exports: Libzstd }> };

const INPUT_BYTES = 128 * 1024;
const OUTPUT_BYTES = 512 * 1024;
// ZSTD_inBuffer and ZSTD_outBuffer are both { pointer, size, position }, followed here by the bytes they point to.
const CURSOR = { size: 4, position: 8, data: 16 };
// From zstd_errors.h.
const ERROR = { checksum: 22, dictionary: 32, memory: 64 };

// zstddec's own loop ignores libzstd's errors, cannot wait for input, and keeps one instance, whose memory never
// shrinks, for the whole process. Only its compiled module is used.
const compiled = new Promise<object>((resolve, reject) => {
  const loader = new ZSTDDecoder();
  loader._init = ({ module }) => resolve(module);
  loader.init().catch(reject);
});

export interface Step {
  consumed: number;
  /** A view of the decoder's memory, valid until the next step. */
  produced: Buffer;
  frameEnded: boolean;
}

/** libzstd's streaming decoder in an instance of its own, whose memory is collected with this object. */
export class ZstdWasm {
  readonly #lib: Libzstd;
  readonly #context: number;
  readonly #input: number;
  readonly #output: number;

  static async create(): Promise<ZstdWasm> {
    const { exports } = await WebAssembly.instantiate(await compiled, {
      env: { emscripten_notify_memory_growth() {} },
    });
    return new ZstdWasm(exports);
  }

  private constructor(lib: Libzstd) {
    this.#lib = lib;
    this.#context = lib.ZSTD_createDCtx();
    this.#input = lib.malloc(CURSOR.data + INPUT_BYTES);
    this.#output = lib.malloc(CURSOR.data + OUTPUT_BYTES);
  }

  /** Decodes from the start of `bytes`, never past the end of a frame. */
  step(bytes: Buffer): Step {
    const offered = bytes.copy(this.#memory(), this.#input + CURSOR.data, 0, INPUT_BYTES);
    this.#rewind(this.#input, offered);
    this.#rewind(this.#output, OUTPUT_BYTES);
    const result = this.#lib.ZSTD_decompressStream(this.#context, this.#output, this.#input);
    if (result < 0) throw failure(-result);
    const memory = this.#memory();
    const start = this.#output + CURSOR.data;
    return {
      consumed: memory.readUInt32LE(this.#input + CURSOR.position),
      produced: memory.subarray(start, start + memory.readUInt32LE(this.#output + CURSOR.position)),
      frameEnded: result === 0,
    };
  }

  #rewind(cursor: number, size: number): void {
    const memory = this.#memory();
    memory.writeUInt32LE(cursor + CURSOR.data, cursor);
    memory.writeUInt32LE(size, cursor + CURSOR.size);
    memory.writeUInt32LE(0, cursor + CURSOR.position);
  }

  // Growing the memory detaches earlier views of it.
  #memory(): Buffer {
    return Buffer.from(this.#lib.memory.buffer);
  }
}

function failure(code: number): UntarError {
  if (code === ERROR.dictionary) return new UntarError('unsupported', 'the zstd stream needs an external dictionary');
  if (code === ERROR.memory) return new UntarError('limit-exceeded', 'there is no memory for the zstd decoder window');
  return damaged('zstd', code === ERROR.checksum ? 'its checksum does not match' : `invalid data (zstd error ${code})`);
}
