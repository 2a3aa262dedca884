// zlib inflates; the members' framing (RFC 1952) is read here. Node's gunzip loses output when other bytes follow
// the last member, and silently drops members that follow zeros.
import { crc32, createInflateRaw, type InflateRaw, inflateRawSync } from 'node:zlib';
import { errnoOf, messageOf } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, damaged, readExactly } from './codec.ts';
import { skipTrailer, skipZeros } from './members.ts';
import type { Decoder, Output } from './output.ts';
import { CHUNK_BYTES, runZlib } from './zlib-stream.ts';

const TINY = { stored: 1024, decoded: 64 * 1024 };
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

export const decode: Decoder = async (input, output, { warn }) => {
  do {
    await decodeMember(input, output);
    await skipZeros(input);
    // The first byte alone is a member that was cut.
  } while (/^1f(8b)?$/.test((await input.peek(2)).toString('hex')));
  await skipTrailer(input, 'gzip', warn);
};

async function decodeMember(input: ChunkReader, output: Output): Promise<void> {
  await skipHeader(input);
  const start = output.offset;
  const crc = (await inflateTiny(input, output)) ?? (await inflate(input, output));
  const trailer = await readExactly(input, 8, 'gzip');
  if (trailer.readUInt32LE(0) !== crc) throw damaged('gzip', 'its checksum does not match');
  if (trailer.readUInt32LE(4) !== (output.offset - start) % 2 ** 32) throw damaged('gzip', 'its length does not match');
}

/** Returns the CRC of what it wrote. */
async function inflate(input: ChunkReader, output: Output): Promise<number> {
  let crc = 0;
  await runZlib(createInflateRaw({ chunkSize: CHUNK_BYTES }), input, output, {
    onChunk(chunk) {
      crc = crc32(chunk, crc);
    },
    failure: (error) =>
      errnoOf(error) === 'Z_BUF_ERROR' ? cutShort('gzip') : damaged('gzip', messageOf(error), error),
  });
  return crc;
}

/** The same, or nothing if the member is not tiny. A stream for each of many tiny members takes five times as long. */
async function inflateTiny(input: ChunkReader, output: Output): Promise<number | undefined> {
  const chunk = await input.next();
  if (!chunk) return undefined;
  input.unread(chunk);
  let tiny: { buffer: Buffer; engine: InflateRaw };
  try {
    // Node's types leave out what `info` returns.
    tiny = inflateRawSync(chunk.subarray(0, TINY.stored), {
      info: true,
      maxOutputLength: TINY.decoded,
    }) as unknown as typeof tiny;
  } catch {
    return undefined;
  }
  await input.read(tiny.engine.bytesWritten);
  await output.write(tiny.buffer);
  return crc32(tiny.buffer);
}

async function skipHeader(input: ChunkReader): Promise<void> {
  const header = await readExactly(input, 10, 'gzip');
  const flags = header[3] as number;
  if (header[2] !== 8 || flags & FLAG.reserved) throw damaged('gzip', 'its header is invalid');
  if (flags & FLAG.extra) await readExactly(input, (await readExactly(input, 2, 'gzip')).readUInt16LE(), 'gzip');
  if (flags & FLAG.name) await skipString(input);
  if (flags & FLAG.comment) await skipString(input);
  if (flags & FLAG.headerCrc) await readExactly(input, 2, 'gzip');
}

async function skipString(input: ChunkReader): Promise<void> {
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    const end = chunk.indexOf(0);
    if (end >= 0) return input.unread(chunk.subarray(end + 1));
  }
  throw cutShort('gzip');
}
