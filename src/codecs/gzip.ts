// zlib inflates; the members' framing (RFC 1952) is read here. Node's gunzip loses output when other bytes follow
// the last member, and silently drops members that follow zeros.
import { crc32, createInflateRaw, type InflateRaw } from 'node:zlib';
import { errnoOf, messageOf } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { type ChunkReader, isAllZeros } from '../stream/chunks.ts';
import { cutShort, damaged, skipTrailer } from './codec.ts';

const CHUNK_SIZE = 1024 * 1024;
// The inflater runs on its own thread, and this is how far it may get ahead of the writer.
const READ_AHEAD = 4 * CHUNK_SIZE;

const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

export async function* decode(input: ChunkReader, warn: Warn): AsyncGenerator<Buffer> {
  do {
    await skipHeader(input);
    let crc = 0;
    let size = 0;
    for await (const chunk of inflate(input)) {
      crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    const trailer = await readExactly(input, 8);
    if (trailer.readUInt32LE(0) !== crc) throw damaged('gzip', 'its checksum does not match');
    if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw damaged('gzip', 'its length does not match');
  } while (await findMember(input));
  await skipTrailer(input, 'gzip', warn);
}

/** Passes over padding, and tells whether another member, or the first byte of a cut one, comes next. */
async function findMember(input: ChunkReader): Promise<boolean> {
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    if (isAllZeros(chunk)) continue;
    input.unread(chunk.subarray(chunk.findIndex(Boolean)));
    return /^1f(8b)?$/.test((await input.peek(2)).toString('hex'));
  }
  return false;
}

async function skipHeader(input: ChunkReader): Promise<void> {
  const header = await readExactly(input, 10);
  const flags = header[3] as number;
  if (header[2] !== 8 || flags & FLAG.reserved) throw damaged('gzip', 'its header is invalid');
  if (flags & FLAG.extra) await readExactly(input, (await readExactly(input, 2)).readUInt16LE());
  if (flags & FLAG.name) await skipString(input);
  if (flags & FLAG.comment) await skipString(input);
  if (flags & FLAG.headerCrc) await readExactly(input, 2);
}

async function skipString(input: ChunkReader): Promise<void> {
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    const end = chunk.indexOf(0);
    if (end >= 0) return input.unread(chunk.subarray(end + 1));
  }
  throw cutShort('gzip');
}

async function readExactly(input: ChunkReader, length: number): Promise<Buffer> {
  const bytes = await input.read(length);
  if (bytes.length < length) throw cutShort('gzip');
  return bytes;
}

/** Inflates one deflate stream, and leaves what follows it in `input`. */
async function* inflate(input: ChunkReader): AsyncGenerator<Buffer> {
  const inflater = createInflateRaw({ chunkSize: CHUNK_SIZE });
  // Not the stream's own buffer, which copies its chunks into one when it is read.
  const ready: Buffer[] = [];
  let readyBytes = 0;
  let outcome: { error?: unknown } | undefined;
  let wake = () => {};
  const finish = (result: { error?: unknown }) => {
    outcome ??= result;
    wake();
  };
  inflater.on('data', (chunk: Buffer) => {
    ready.push(chunk);
    readyBytes += chunk.length;
    if (readyBytes >= READ_AHEAD) inflater.pause();
    wake();
  });
  inflater.on('error', (error) => {
    finish({ error: errnoOf(error) === 'Z_BUF_ERROR' ? cutShort('gzip') : damaged('gzip', messageOf(error), error) });
  });
  const ended = new Promise((resolve) => inflater.on('end', resolve));
  Promise.all([feed(input, inflater), ended]).then(
    () => finish({}),
    (error) => finish({ error }),
  );

  try {
    while (ready.length > 0 || !outcome) {
      const chunk = ready.shift();
      readyBytes -= chunk?.length ?? 0;
      if (readyBytes < READ_AHEAD) inflater.resume();
      if (chunk) yield chunk;
      else
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
    }
    if (outcome.error) throw outcome.error;
  } finally {
    inflater.destroy();
  }
}

async function feed(input: ChunkReader, inflater: InflateRaw): Promise<void> {
  for (let chunk = await input.next(); chunk && !inflater.destroyed; chunk = await input.next()) {
    const before = inflater.bytesWritten;
    const written = chunk;
    await new Promise((resolve) => inflater.write(written, resolve));
    const used = inflater.bytesWritten - before;
    if (used < chunk.length) return input.unread(chunk.subarray(used));
  }
  inflater.end();
}
