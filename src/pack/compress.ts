// Blocks of the tar are compressed side by side, none referring to another. Their size is fixed, so the bytes do not
// depend on how many threads there are, and a decoder can start at any of them.
import { availableParallelism } from 'node:os';
import { promisify } from 'node:util';
import type * as Zlib from 'node:zlib';
import { constants, crc32, deflateRaw, type ZlibOptions } from 'node:zlib';
import { MiB } from '../stream/sizes.ts';
import { inlineScript, WorkerClient } from '../stream/worker.ts';
import type { PackCompression } from './report.ts';

// zstd looks back 2 MiB at its default level, and gzip 32 KiB. Node's zstd decoder, which node-tar uses, reads on past
// a frame only if that has just filled its output buffer, so the size must be a multiple of 16 KiB.
export const BLOCK_BYTES: Record<PackCompression, number> = { gzip: MiB, zstd: 4 * MiB, none: MiB };
// One thread reads the files, and cannot feed more.
const MAX_THREADS = { gzip: 32, zstd: 4 };
// With room for all its output, a block is one task, and its thread never waits for the main one.
const OUTPUT_SLACK = 64 * 1024;
// Blocks that wait, so that no thread does while the main one is reading.
const QUEUED_BLOCKS = 2;
// On source code this takes 20 to 30% less processor time than the usual 6, for 1 to 2% more bytes.
const GZIP_LEVEL = 5;
// No name and no time, and Unix as the system.
const GZIP_HEADER = Buffer.from('1f8b0800000000000003', 'hex');
const EMPTY_FINAL_BLOCK = Buffer.from('0300', 'hex');
const ZSTD_MAGIC = Buffer.from('28b52ffd', 'hex');

interface Compressor {
  /** Called for each block in order, without waiting for the one before. */
  compress(block: Buffer, thread: number): Promise<Buffer>;
  /** What follows the last block. Unless `isWhole`, it must leave a stream that no decoder accepts. */
  ending(isWhole: boolean): Buffer;
  close?(): void;
}

/** Gives one chunk for each block, in order. If `blocks` fails, all that came before is given first. */
export async function* compress(
  blocks: AsyncIterable<Buffer>,
  compression: PackCompression,
  cores = availableParallelism(),
): AsyncGenerator<Buffer> {
  if (compression === 'none') return yield* blocks;
  const threads = Math.min(cores, MAX_THREADS[compression]);
  const compressor: Compressor = compression === 'gzip' ? new GzipMember() : zstdFrames;
  const pending: Promise<Buffer>[] = [];
  let count = 0;
  let failure: { error: unknown } | undefined;
  async function* untilFailure() {
    try {
      yield* blocks;
    } catch (error) {
      failure = { error };
    }
  }
  try {
    for await (const block of untilFailure()) {
      const compressed = compressor.compress(block, count++ % threads);
      // A failure is thrown when its turn comes.
      compressed.catch(() => {});
      pending.push(compressed);
      if (pending.length >= threads + QUEUED_BLOCKS) yield await (pending.shift() as Promise<Buffer>);
    }
    const last = pending.pop();
    yield* pending;
    if (last) yield Buffer.concat([await last, compressor.ending(!failure)]);
    if (failure) throw failure.error;
  } finally {
    compressor.close?.();
  }
}

interface DeflateRequest {
  block: Uint8Array;
  options: ZlibOptions;
}

/**
 * One member for the whole tar, since Python's tarfile and cargo read only the first. As in `pigz -i`, each block is
 * deflated by itself and ends in a flush, at a whole byte, so that they can be joined.
 */
class GzipMember implements Compressor {
  readonly #workers = new Map<number, WorkerClient<DeflateRequest, { bytes: Uint8Array }>>();
  #crc = 0;
  #size = 0;

  async compress(block: Buffer, thread: number): Promise<Buffer> {
    const isFirst = this.#size === 0;
    this.#crc = crc32(block, this.#crc);
    this.#size += block.length;
    const options = { level: GZIP_LEVEL, chunkSize: block.length + OUTPUT_SLACK, finishFlush: constants.Z_SYNC_FLUSH };
    // Node's own pool has a fixed size. Each core beyond it gets a worker, and the pool stands in for one that fails.
    const inPool = () => promisify(deflateRaw)(block, options);
    const poolSize = Number(process.env.UV_THREADPOOL_SIZE) || 4;
    const deflated = await (thread < poolSize ? inPool() : this.#onWorker({ block, options }, thread).catch(inPool));
    return isFirst ? Buffer.concat([GZIP_HEADER, deflated]) : deflated;
  }

  ending(isWhole: boolean): Buffer {
    if (!isWhole) return Buffer.alloc(0);
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(this.#crc, 0);
    trailer.writeUInt32LE(this.#size % 2 ** 32, 4);
    return Buffer.concat([EMPTY_FINAL_BLOCK, trailer]);
  }

  close(): void {
    for (const worker of this.#workers.values()) worker.close();
  }

  async #onWorker(request: DeflateRequest, thread: number): Promise<Buffer> {
    const worker =
      this.#workers.get(thread) ?? new WorkerClient(inlineScript(deflate, 'node:zlib'), "gzip's thread has ended");
    this.#workers.set(thread, worker);
    return Buffer.from((await worker.call(request)).bytes.buffer);
  }
}

/** Runs on a worker, from its source text. The copy leaves zlib's spare room behind. */
function deflate({ block, options }: DeflateRequest, zlib: typeof Zlib): { bytes: Uint8Array } {
  return { bytes: new Uint8Array(zlib.deflateRawSync(block, options)) };
}

/** A frame for each block, as zstd has no entry point inside one. */
const zstdFrames: Compressor = {
  // Always in the pool: the synchronous call, which a worker would make, gives other bytes.
  compress(block) {
    const options = { chunkSize: block.length + OUTPUT_SLACK, params: { [constants.ZSTD_c_checksumFlag]: 1 } };
    // Not imported, as Node 20 lacks it.
    return promisify(process.getBuiltinModule('node:zlib').zstdCompress)(block, options);
  },
  ending: (isWhole) => (isWhole ? Buffer.alloc(0) : ZSTD_MAGIC),
};
