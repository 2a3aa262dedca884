import { decode } from '../codecs/decompress.ts';
import { releasing } from '../codecs/release.ts';
import { UntarError } from '../report/errors.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';
import { damagedIndex, FORMAT } from './format.ts';

// An entry may have 4 MiB of pax records, each byte of them escaped as six, and a sparse map.
const MAX_LINE_BYTES = 32 * MiB;
const MAX_CONTAINERS = 8;
const NEWLINE = 10;
const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
const OPENING = Buffer.from(`{"format":"${FORMAT}"`);

/** The parsed lines of an index, in batches. `onBytes` is told of the stored and the decoded bytes, and may throw. */
export async function* readLines(
  stored: Chunks,
  signal: AbortSignal,
  onBytes: (count: number) => void = () => {},
): AsyncGenerator<unknown[]> {
  const input = new ChunkReader(counted(stored, onBytes));
  const text = new ChunkReader(counted(decompressed(input, signal), onBytes));
  try {
    if (!(await input.peek(2)).equals(GZIP_MAGIC) || !(await text.peek(OPENING.length)).equals(OPENING)) {
      throw new UntarError('corrupt', 'the index option names a file that is not an index. Make one with write-index');
    }
    let partial: Buffer[] = [];
    let partialBytes = 0;
    for (let chunk = await text.next(); chunk; chunk = await text.next()) {
      const end = chunk.lastIndexOf(NEWLINE);
      if (end >= 0) {
        const first = chunk.indexOf(NEWLINE);
        const lines = Buffer.concat([...partial, chunk.subarray(0, first)]) + chunk.toString('utf8', first, end);
        yield lines.split('\n').map(parse);
        [partial, partialBytes] = [[], 0];
      }
      // A copy, since a tiny chunk may hold on to a large buffer.
      partial.push(Buffer.from(chunk.subarray(end + 1)));
      partialBytes += chunk.length - end - 1;
      if (partialBytes > MAX_LINE_BYTES) {
        throw new UntarError('limit-exceeded', 'the index has a line longer than the fixed limit of 32 MiB');
      }
    }
    if (partialBytes > 0) throw damagedIndex('it was cut short');
  } finally {
    // Not awaited: a source that has stalled would answer only when its own wait is over.
    for (const reader of [text, input]) reader.close().catch(() => {});
  }
}

async function* decompressed(input: ChunkReader, signal: AbortSignal): Chunks {
  const warn = () => {
    throw new UntarError('corrupt', 'other data follows it');
  };
  try {
    // Every 64 MiB of dead buffers make V8 mark the whole heap, which a plan of millions of paths fills.
    yield* releasing(decode('gzip', input, { maxWindow: 0, warn, signal }), () => true);
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    if (error.code === 'truncated') throw damagedIndex('it was cut short');
    throw error.code === 'corrupt' ? damagedIndex('its gzip data is invalid, or other data follows it') : error;
  }
}

async function* counted(chunks: Chunks, onBytes: (count: number) => void): Chunks {
  for await (const chunk of chunks) {
    onBytes(chunk.length);
    yield chunk;
  }
}

function parse(line: string): unknown {
  if (line.length > MiB && countContainers(line) > MAX_CONTAINERS) throw damagedIndex('a line is of no known kind');
  try {
    return JSON.parse(line);
  } catch {
    throw damagedIndex('a line is not valid JSON');
  }
}

/** Parsed, a long line of nothing but `{}` would take twenty times its length in memory. */
function countContainers(line: string): number {
  let count = 0;
  let isInString = false;
  for (let at = 0; at < line.length; at++) {
    const character = line[at];
    if (character === '\\') at++;
    else if (character === '"') isInString = !isInString;
    else if (!isInString && (character === '{' || character === '[')) count++;
  }
  return count;
}
