// GNU tar's four ways to store a file with holes: the old `S` header, and pax formats 0.0, 0.1 and 1.0.
import { hole } from '../entry/body.ts';
import { entryError, UntarError } from '../report/errors.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { BLOCK, readNumber } from './header-block.ts';
import { MAX_METADATA_BYTES } from './metadata.ts';
import { type PaxRecords, paxInteger } from './pax.ts';

export interface SparseLayout {
  /** The size with the holes. */
  size: number;
  /** The offset and length of each stored region, in turn. Format 1.0 keeps them in front of the data instead. */
  map: number[] | undefined;
}

const SLOT = 24;

/** The map of an old GNU header, which may go on in extension blocks. */
export class OldSparseMap implements SparseLayout {
  readonly size: number;
  readonly map: number[] = [];
  continues: boolean;
  #blocks = 0;

  constructor(header: Buffer) {
    this.size = readNumber(header, 483, 12);
    this.continues = this.#readSlots(header, 386, 4);
  }

  extend(block: Buffer): void {
    if (++this.#blocks * BLOCK > MAX_METADATA_BYTES) throw mapTooLarge();
    this.continues = this.#readSlots(block, 0, 21);
  }

  #readSlots(block: Buffer, start: number, slots: number): boolean {
    const end = start + slots * SLOT;
    for (let at = start; at < end && block[at + 12] !== 0; at += SLOT) {
      this.map.push(readNumber(block, at, 12), readNumber(block, at + 12, 12));
    }
    return block[end] !== 0;
  }
}

/** The layout that an entry's pax records give, if it is sparse. */
export function paxSparseLayout(path: string, records: PaxRecords): SparseLayout | undefined {
  if (records.size === 0) return undefined;
  const major = records.get('GNU.sparse.major');
  const map = records.get('GNU.sparse.map');
  const regions = records.get('GNU.sparse.numblocks');
  if (major === undefined && map === undefined && regions === undefined) return undefined;

  const size = paxInteger(records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size') ?? '');
  if (major === '1' && records.get('GNU.sparse.minor') === '0') return { size, map: undefined };
  if (major !== undefined && major !== '0') throw entryError('unsupported', path, 'is in an unknown sparse format');
  const numbers = map ? map.split(',').map(paxInteger) : [];
  if (regions !== undefined && paxInteger(regions) * 2 !== numbers.length) throw badMap(path);
  return { size, map: numbers };
}

/** Checks the map against the `storedSize` bytes in `stored`, and gives it with the content and its holes. */
export async function expandSparse(
  file: { path: string; stored: Chunks; storedSize: number; layout: SparseLayout },
  signal: AbortSignal,
): Promise<{ body: Chunks; map: number[]; mapSize: number }> {
  const { path, layout } = file;
  const data = new ChunkReader(file.stored);
  const { map, mapSize } = layout.map ? { map: layout.map, mapSize: 0 } : await readLeadingMap(path, data);
  if (storedSizeOf(map, layout.size) + mapSize !== file.storedSize) throw badMap(path);
  return { body: withHoles(data, [...map, layout.size, 0], signal), map, mapSize };
}

/** The sum of the regions' lengths. NaN unless they ascend within a file of `size` bytes. */
export function storedSizeOf(map: number[], size: number): number {
  let end = 0;
  let total = 0;
  for (let i = 0; i < map.length; i += 2) {
    const [offset = 0, length = Number.NaN] = [map[i], map[i + 1]];
    if (!(offset >= end && length >= 0)) return Number.NaN;
    end = offset + length;
    total += length;
  }
  return end <= size ? total : Number.NaN;
}

/** Format 1.0: a count and then the numbers, one a line, padded to a whole block. */
async function readLeadingMap(path: string, data: ChunkReader): Promise<{ map: number[]; mapSize: number }> {
  const numbers: number[] = [];
  const isComplete = () => numbers.length > 2 * (numbers[0] ?? 0);
  let mapSize = 0;
  let partial = '';
  while (!isComplete()) {
    mapSize += BLOCK;
    if (mapSize > MAX_METADATA_BYTES) throw mapTooLarge();
    const lines = (partial + (await data.read(BLOCK)).toString('latin1')).split('\n');
    partial = lines.pop() as string;
    for (const line of lines) if (!isComplete()) numbers.push(paxInteger(line));
    if (lines.length === 0 || Number.isNaN(numbers[0])) throw badMap(path);
  }
  return { map: numbers.slice(1), mapSize };
}

async function* withHoles(data: ChunkReader, map: number[], signal: AbortSignal): AsyncGenerator<Buffer> {
  let position = 0;
  for (let i = 0; i < map.length; i += 2) {
    const offset = map[i] as number;
    const end = offset + (map[i + 1] as number);
    while (position < end) {
      await pace(signal);
      const chunk = position < offset ? hole(offset - position) : ((await data.next()) as Buffer);
      const wanted = end - position;
      data.unread(chunk.subarray(wanted));
      position += Math.min(chunk.length, wanted);
      yield chunk.subarray(0, wanted);
    }
  }
}

function badMap(path: string): UntarError {
  return entryError('corrupt', path, 'has a sparse map that does not fit its data');
}

function mapTooLarge(): UntarError {
  return new UntarError('limit-exceeded', 'a sparse map is larger than the fixed limit of 4 MiB');
}
