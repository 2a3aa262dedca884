// zlib inflates; the members' framing (RFC 1952) is read here. Node's gunzip loses output when other bytes follow
// the last member, and silently drops members that follow zeros.
import { crc32, type InflateRaw, inflateRawSync } from 'node:zlib';
import type { ChunkReader } from '../stream/chunks.ts';
import { cutShort, damaged, readExactly } from './codec.ts';
import { decodeState, type MemberState } from './gzip-blocks.ts';
import { Inflation } from './gzip-inflation.ts';
import type { Decoder, DecoderOutput } from './output.ts';
import { skipTrailer, skipZeros } from './parts.ts';

const TINY = { stored: 1024, decoded: 64 * 1024 };
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

type MemberTrailer = Pick<MemberState, 'crc' | 'size'>;

/** An entry point is the start of a member, which needs no state, or of a deflate block. */
export const decode: Decoder = async (input, output, options) => {
  const { from, to, warn } = options;
  let resumed = from?.state && decodeState(from.state);
  do {
    if (resumed) input.unread(resumed.leadIn);
    else {
      output.markEntryPoint();
      await skipHeader(input);
    }
    const tiny = resumed ? undefined : await inflateTiny(input, output);
    const totals = tiny ?? (await new Inflation(input, output, options, resumed).run());
    if (to?.state && output.isAtStop()) return compare(totals, decodeState(to.state));
    const trailer = await readExactly(input, 8, 'gzip');
    compare(totals, { crc: trailer.readUInt32LE(0), size: trailer.readUInt32LE(4) });
    resumed = undefined;
    await skipZeros(input);
    if (output.isAtStop()) return;
    // The first byte alone is a member that was cut.
  } while (/^1f(8b)?$/.test((await input.peek(2)).toString('hex')));
  await skipTrailer(input, 'gzip', warn);
};

function compare(actual: MemberTrailer, expected: MemberTrailer): void {
  if (actual.crc !== expected.crc) throw damaged('gzip', 'its checksum does not match');
  if (actual.size !== expected.size) throw damaged('gzip', 'its length does not match');
}

/** Inflates a member at once if it is tiny. A stream for each of many tiny members takes five times as long. */
async function inflateTiny(input: ChunkReader, output: DecoderOutput): Promise<MemberTrailer | undefined> {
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
  const totals = { crc: crc32(tiny.buffer), size: tiny.buffer.length };
  await output.write(tiny.buffer);
  return totals;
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
