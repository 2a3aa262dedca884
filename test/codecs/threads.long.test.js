import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { build } from 'esbuild';
import { expect, onTestFinished, test, vi } from 'vitest';
import { noise } from '../support/random.js';
import { decoded, expectDecoded, flipped, inPieces, MiB, outcome, pipe, prose } from './decoder-contract.js';

const plain = Buffer.concat([noise(MiB), prose(2 * MiB)]);
const blocks = pipe('xz -0 -T2 --block-size=300000', plain);

/** The workers that start during this test. Each must have ended when it is over. */
function watchWorkers() {
  const workers = [];
  const add = (worker) => workers.push(worker);
  process.on('worker', add);
  onTestFinished(async () => {
    process.off('worker', add);
    await vi.waitFor(() => expect(workers.filter(({ threadId }) => threadId !== -1)).toEqual([]), 60_000);
  });
  return workers;
}

test('the blocks of xz -T are shared among the cores', async () => {
  const workers = watchWorkers();
  await expectDecoded('xz', blocks, plain);
  expect(workers).toHaveLength(Math.min(availableParallelism(), Math.ceil(plain.length / 300_000)));
});

test.each([
  ['xz', 'xz -0 -T1'],
  ['bzip2', 'bzip2 -1'],
])('%s gets one worker, and a small stream none', async (format, command) => {
  const workers = watchWorkers();
  await expectDecoded(format, pipe(command, prose(100)), prose(100));
  expect(workers).toHaveLength(0);
  await expectDecoded(format, pipe(command, plain), plain);
  expect(workers).toHaveLength(1);
});

test("a worker's error keeps its code, and comes before that of a later cut", async () => {
  watchWorkers();
  expect(await outcome('xz', flipped(blocks, 400_000).subarray(0, -100))).toEqual({
    code: 'corrupt',
    message: expect.stringContaining('checksum'),
  });
});

test('abort ends the workers, though the reader never comes back', async () => {
  const workers = watchWorkers();
  const controller = new AbortController();
  await decoded('xz', inPieces(blocks, MiB), { signal: controller.signal }).next();
  expect(workers.length).toBeGreaterThan(0);
  controller.abort();
});

test('a reader that stalls holds the input back', async () => {
  watchWorkers();
  let served = 0;
  async function* endless() {
    for (; ; served++) yield Buffer.from(blocks);
  }
  const chunks = decoded('xz', endless());
  await chunks.next();
  await setTimeout(200);
  expect(served * plain.length).toBeLessThan(8 * MiB + availableParallelism() * 300_000);
  await chunks.return();
});

test('a worker that cannot start leaves the work to the main thread', async () => {
  watchWorkers();
  const end = (worker) => worker.terminate();
  process.on('worker', end);
  onTestFinished(() => process.off('worker', end));
  await expectDecoded('xz', blocks, plain);
});

test('a worker that dies fails the stream', async () => {
  const workers = watchWorkers();
  const chunks = decoded('bzip2', inPieces(pipe('bzip2 -1', plain), MiB));
  await chunks.next();
  await workers[0].terminate();
  await expect(Array.fromAsync(chunks)).rejects.toThrow('ended early');
});

test('a CommonJS bundle, which has no worker file, decodes on the main thread', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'safe-untar-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const contents = `
    import { createReadStream } from 'node:fs';
    import { Readable } from 'node:stream';
    import { decode } from '../../src/codecs/decompress.ts';
    import { ChunkReader } from '../../src/stream/chunks.ts';
    process.on('worker', () => process.exit(1));
    const options = { maxWindow: 0, warn() {}, signal: new AbortController().signal };
    Readable.from(decode('xz', new ChunkReader(createReadStream('a.xz')), options)).pipe(process.stdout);`;
  const stdin = { contents, resolveDir: import.meta.dirname };
  await build({ stdin, bundle: true, platform: 'node', outfile: join(directory, 'a.cjs'), logLevel: 'error' });
  writeFileSync(join(directory, 'a.xz'), blocks);
  const node = process.env.TEST_NODE ?? process.execPath;
  expect(execFileSync(node, ['a.cjs'], { cwd: directory, maxBuffer: 8 * MiB }).equals(plain)).toBe(true);
});
