// Each block becomes a gzip member or a zstd frame of its own. The blocks' size is fixed, so the bytes do not depend
// on how many threads there are, and a reader can start at any of them.
import { availableParallelism } from 'node:os';
import { promisify } from 'node:util';
import { constants, gzip } from 'node:zlib';
import { MiB } from '../stream/sizes.ts';
import { GzipThread } from './gzip-thread.ts';
import type { Compression } from './report.ts';

// zstd looks back 2 MiB at its default level, and gzip 32 KiB.
export const BLOCK_BYTES: Record<Compression, number> = { gzip: MiB, zstd: 4 * MiB, none: MiB };
// One thread reads the files, and cannot feed more.
const MAX_THREADS = { gzip: 32, zstd: 4 };
// With room for all its output, a block is one task, and its thread never waits for the main one.
const OUTPUT_SLACK = 64 * 1024;
// Blocks that wait, so that no thread does while the main one is reading.
const QUEUED_BLOCKS = 2;
// On source code this takes 20 to 30% less processor time than the usual 6, for 1 to 2% more bytes.
const GZIP_LEVEL = 5;
const GZIP_SYSTEM = { offset: 9, unix: 3 };

/** Compresses blocks side by side, and gives them in order. */
export async function* compress(
  blocks: AsyncIterable<Buffer>,
  compression: Compression,
  cores = availableParallelism(),
): AsyncGenerator<Buffer> {
  if (compression === 'none') return yield* blocks;
  const threadCount = Math.min(cores, MAX_THREADS[compression]);
  const workers = new Map<number, GzipThread>();
  const start = compression === 'gzip' ? (block: Buffer, thread: number) => gzipped(block, thread, workers) : zstdFrame;
  const pending: Promise<Buffer>[] = [];
  let count = 0;
  try {
    for await (const block of blocks) {
      const member = start(block, count++ % threadCount);
      // A failure is thrown when its turn comes.
      member.catch(() => {});
      pending.push(member);
      if (pending.length >= threadCount + QUEUED_BLOCKS) yield await (pending.shift() as Promise<Buffer>);
    }
    yield* pending;
  } finally {
    for (const worker of workers.values()) worker.close();
  }
}

/** Node's own pool has a fixed size. Each core beyond it gets a worker, once there is a block for it. */
async function gzipped(block: Buffer, thread: number, workers: Map<number, GzipThread>): Promise<Buffer> {
  const options = { level: GZIP_LEVEL, chunkSize: block.length + OUTPUT_SLACK };
  const poolSize = Number(process.env.UV_THREADPOOL_SIZE) || 4;
  if (thread >= poolSize && !workers.has(thread)) workers.set(thread, new GzipThread(options));
  const worker = workers.get(thread);
  const member = (worker && (await worker.compress(block))) ?? (await promisify(gzip)(block, options));
  // zlib records the system that it was built for.
  member[GZIP_SYSTEM.offset] = GZIP_SYSTEM.unix;
  return member;
}

/** Always in the pool: the synchronous call, which a worker would make, gives other bytes. */
function zstdFrame(block: Buffer): Promise<Buffer> {
  const options = { chunkSize: block.length + OUTPUT_SLACK, params: { [constants.ZSTD_c_checksumFlag]: 1 } };
  // Not imported, as Node 20 lacks it.
  return promisify(process.getBuiltinModule('node:zlib').zstdCompress)(block, options);
}
