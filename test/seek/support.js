import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { extract } from '../../src/index.ts';
import { parseOptions } from '../../src/options/options.ts';
import { scan } from '../../src/seek/scan.ts';
import { inPieces } from '../codecs/decoder-contract.js';
import { scratch } from '../support/sandbox.js';
import { gnuTar } from '../support/trees.js';

export const KiB = 1024;
export const NEVER = new AbortController().signal;
/** So that a small archive has many pieces and entry points. */
export const FINE = { pieceSize: 4 * KiB, spacing: 16 * KiB };

/** A `RangeReader` over bytes, which counts what it gives. `onRead` is told after each chunk. */
export function rangesOf(bytes, onRead = () => {}) {
  return {
    size: bytes.length,
    bytesRead: 0,
    async *read(ranges) {
      for (const { start, end } of ranges) {
        for await (const chunk of inPieces(bytes.subarray(start, end), 8 * KiB)) {
          this.bytesRead += chunk.length;
          yield chunk;
          onRead(this.bytesRead);
        }
      }
    },
  };
}

export async function fineIndex(bytes, options = {}, fileName = 'archive') {
  const { part } = await scan(rangesOf(bytes), { ...FINE, settings: parseOptions(options), fileName, stop: NEVER });
  return Buffer.concat(part);
}

/** An index from runs that each stop after `budget` stored bytes. Undefined if one gets nowhere. */
export async function indexInRuns(bytes, budget, { fileDigests, ...options } = {}) {
  const parts = [];
  for (let state, runs = 1; ; runs++) {
    const stop = new AbortController();
    const archive = rangesOf(bytes, (total) => total >= budget && stop.abort());
    const how = {
      ...FINE,
      settings: parseOptions(options),
      fileName: 'archive',
      fileDigests,
      state,
      stop: stop.signal,
    };
    const result = await scan(slowly(archive), how);
    parts.push(...result.part);
    if (result.summary) return { index: Buffer.concat(parts), runs };
    if (!result.hasAdvanced) return undefined;
    state = JSON.parse(JSON.stringify(result.state));
  }
}

/** A turn of the event loop for each chunk, as from a network, so that the reader keeps up with the decoder. */
function slowly(archive) {
  return {
    size: archive.size,
    async *read(ranges) {
      for await (const chunk of archive.read(ranges)) {
        await new Promise(setImmediate);
        yield chunk;
      }
    },
  };
}

/** Saves an archive, and its index as `write-index` makes it. */
export async function saveIndexed(bytes, options = {}, name = 'archive.tar') {
  const root = scratch();
  const [source, index] = [join(root, name), join(root, 'index')];
  writeFileSync(source, bytes);
  const { archives } = await extract({ source, writeIndex: index, dryRun: true, exclude: '**', ...options });
  return { root, source, index, warned: archives[0].warnings };
}

export function linesOf(index) {
  const bytes = typeof index === 'string' ? readFileSync(index) : index;
  return gunzipSync(bytes).toString().trimEnd().split('\n').map(JSON.parse);
}

export function indexOf(lines) {
  return gzipSync(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
}

/** GNU tar's records for one file with holes, without an end marker. `regions` are `[offset, bytes]`. */
export function sparseRecords(name, size, regions, flags) {
  const root = scratch();
  mkdirSync(join(root, name, '..'), { recursive: true });
  const content = Buffer.alloc(size);
  for (const [offset, bytes] of regions) bytes.copy(content, offset);
  writeFileSync(join(root, 'dense'), content);
  execFileSync('cp', ['--sparse=always', 'dense', name], { cwd: root });
  const args = ['-cSf', '-', '-b1', '--mtime=@1700000000', '--hole-detection=raw', ...flags, name];
  return { content, records: gnuTar(args, { cwd: root }).subarray(0, -1024) };
}

export const SPARSE_FORMATS = [
  ['--format=gnu'],
  ...['0.0', '0.1', '1.0'].map((version) => ['--format=pax', `--sparse-version=${version}`]),
];
