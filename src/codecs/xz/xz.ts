// Walks the framing of "The .xz File Format". LZMA2's chunks declare their sizes, so this needs no decoding: it runs
// ahead, and hands each block to one of several threads.
import { totalmem } from 'node:os';
import { type ChunkReader, isAllZeros } from '../../stream/chunks.ts';
import { pace } from '../../stream/pace.ts';
import { MiB } from '../../stream/sizes.ts';
import { cutShort, damaged, readExactly, stateOf, windowTooLarge } from '../codec.ts';
import { type Decoder, type DecoderOutput, READ_AHEAD } from '../output.ts';
import { partFollows, skipTrailer, skipZeros } from '../parts.ts';
import { type CallHandler, canStartWorker, isWorthAThread, startHandler } from '../threads.ts';
import { ExpectedIndex, paddingAfter, STATE_BYTES } from './expected-index.ts';
import { type BlockHeader, checkBytes, parseBlockHeader, withoutCrc } from './headers.ts';
import { chunkSizes } from './lzma2.ts';

const MAGIC = Buffer.from('fd377a585a00', 'hex');
const STREAM_HEADER_BYTES = 12;
const CHUNK_HEAD_BYTES = 5;
/** For the blocks that are decoded side by side, with their windows. Two of `xz -9 -T` fit. */
const MAX_PARALLEL_BYTES = Math.min(512 * MiB, totalmem() / 4, (process.constrainedMemory() || totalmem()) / 4);

export const decode: Decoder = async (input, output, { maxWindow, warn, from }) => {
  const threads = new Threads(output, await isWorthAThread(input));
  let index = from && new ExpectedIndex(stateOf(from, STATE_BYTES, 'xz'));
  do {
    index ??= new ExpectedIndex(await readStreamFlags(input));
    // The index starts with a zero, which no block does.
    while (!output.isAtStop() && (await input.peek(1))[0]) {
      output.markEntryPoint(index.save());
      await readBlock({ input, output, threads, index, maxWindow });
    }
    if (output.isAtStop()) return;
    await index.verify(input);
    index = undefined;
    // Stream padding is zeros in groups of four.
    input.unread(Buffer.alloc((await skipZeros(input)) % 4));
    await pace(output.signal);
  } while (await partFollows(input, [MAGIC], 'xz'));
  await skipTrailer(input, 'xz', warn);
};

async function readStreamFlags(input: ChunkReader): Promise<Buffer> {
  const header = await readExactly(input, STREAM_HEADER_BYTES, 'xz');
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged('xz', 'its signature is wrong');
  return withoutCrc(header.subarray(MAGIC.length), 'its header');
}

interface XzStream {
  input: ChunkReader;
  output: DecoderOutput;
  threads: Threads;
  index: ExpectedIndex;
  maxWindow: number;
}

async function readBlock({ input, output, threads, index, maxWindow }: XzStream): Promise<void> {
  const check = index.flags.readUInt16BE();
  const checksumBytes = checkBytes(check);
  const headerBytes = await readExactly(input, ((await input.peek(1)).readUInt8() + 1) * 4, 'xz');
  const header = parseBlockHeader(headerBytes);
  if (maxWindow > 0 && header.window > maxWindow) throw windowTooLarge('xz', header.window, maxWindow);

  const run = threads.pick(header);
  const send = (request: Parameters<typeof run>[0], size = 0) =>
    output.writeLater(
      run(request).then(({ bytes }) => bytes),
      size,
    );
  await send({ kind: 'header', bytes: headerBytes, check });
  const [storedStart, decodedStart] = [input.position, output.offset];
  for (let head = await input.peek(CHUNK_HEAD_BYTES); head[0] !== 0; head = await input.peek(CHUNK_HEAD_BYTES)) {
    if (head.length < CHUNK_HEAD_BYTES) throw cutShort('xz');
    const { stored, decoded } = chunkSizes(head);
    if (output.offset + decoded - decodedStart > (header.decodedSize ?? Number.POSITIVE_INFINITY)) throw wrongSize();
    await send({ kind: 'chunk', bytes: await readExactly(input, stored, 'xz') }, decoded);
  }
  await input.read(1);
  const [stored, decoded] = [input.position - storedStart, output.offset - decodedStart];
  if (stored !== (header.storedSize ?? stored) || decoded !== (header.decodedSize ?? decoded)) throw wrongSize();
  if (!isAllZeros(await readExactly(input, paddingAfter(stored), 'xz'))) throw damaged('xz', 'a block is invalid');
  await send({ kind: 'checksum', bytes: await readExactly(input, checksumBytes, 'xz') });
  index.add(headerBytes.length + stored + checksumBytes, decoded);
}

function wrongSize(): Error {
  return damaged('xz', 'a block is not of the size that it declares');
}

/** Gives blocks to threads in turn, starts those as they are needed, and lets the output hold a block for each. */
class Threads {
  readonly #output: DecoderOutput;
  readonly #useWorkers: boolean;
  readonly #started: CallHandler<'xz'>[] = [];
  #last = -1;

  constructor(output: DecoderOutput, useWorkers: boolean) {
    this.#output = output;
    this.#useWorkers = useWorkers;
  }

  pick({ decodedSize, window }: BlockHeader): CallHandler<'xz'> {
    const size = decodedSize ?? Number.POSITIVE_INFINITY;
    const affordable = Math.floor(MAX_PARALLEL_BYTES / (size + Math.min(window, size)));
    const available = this.#started.length + Number(this.#useWorkers && canStartWorker());
    const count = Math.max(1, Math.min(affordable, available));
    this.#last = this.#last + 1 < count ? this.#last + 1 : 0;
    const run = this.#started[this.#last] ?? startHandler('xz', this.#output.signal, this.#useWorkers);
    this.#started[this.#last] = run;
    const wanted = this.#useWorkers && affordable > 1 ? Math.min(affordable, this.#started.length + 1) * size : 0;
    this.#output.readAhead = Math.max(this.#output.readAhead, wanted + READ_AHEAD);
    return run;
  }
}
