// One file of a zip. By hand, since yauzl inflates in chunks of 16 KiB and leaves the checksum to its caller.
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import type { Entry } from 'yauzl';
import { UntarError, withCode } from '../../report/errors.ts';
import type { Range } from '../../sources/source.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { ArtifactContent } from './content.ts';

// APPNOTE.TXT, 4.3.7 and 4.4.5.
const LOCAL_HEADER = { length: 30, signature: 0x04034b50, nameLengthAt: 26, extraLengthAt: 28 };
const STORED = 0;
const DEFLATED = 8;

export async function* readMember(content: ArtifactContent, entry: Entry, signal: AbortSignal): AsyncGenerator<Buffer> {
  try {
    const { compressionMethod: method, uncompressedSize } = entry;
    if (entry.isEncrypted() || (method !== STORED && method !== DEFLATED)) {
      throw new UntarError('corrupt', 'the zip around it is encrypted, or compressed by another method than deflate');
    }
    const stored = content.read(await rangeOf(content, entry, signal), signal);
    let [size, checksum] = [0, 0];
    for await (const chunk of method === STORED ? stored : inflated(stored)) {
      size += chunk.length;
      if (size > uncompressedSize) throw new Error(`too many bytes, where it declares ${uncompressedSize}`);
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (size < uncompressedSize) throw new Error(`too few bytes, where it declares ${uncompressedSize}`);
    if (checksum !== entry.crc32) throw new Error('the checksum is wrong');
  } catch (error) {
    throw withCode(error, 'corrupt', 'the zip around it is damaged');
  }
}

async function rangeOf(content: ArtifactContent, entry: Entry, signal: AbortSignal): Promise<Range> {
  const { length, signature, nameLengthAt, extraLengthAt } = LOCAL_HEADER;
  const offset = entry.relativeOffsetOfLocalHeader;
  const header = await content.peek(offset, length, signal);
  if (header.length < length || header.readUInt32LE(0) !== signature) throw new Error('its header is missing');
  const start = offset + length + header.readUInt16LE(nameLengthAt) + header.readUInt16LE(extraLengthAt);
  if (start + entry.compressedSize > content.size) throw new Error('it passes the end of the zip');
  return { start, end: start + entry.compressedSize };
}

/** The inflater queues what it is given, and a chunk is only lent. */
async function* copied(chunks: Chunks): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** Ends only when `stored` has, as that is where the digest is checked: zlib alone ends at the last block. */
async function* inflated(stored: Chunks): AsyncGenerator<Buffer> {
  const inflater = createInflateRaw({ chunkSize: 1 << 20 });
  const fed = new Promise((resolve) => pipeline(copied(stored), inflater, resolve));
  try {
    yield* inflater.iterator({ destroyOnReturn: false });
    const error = await fed;
    if (error) throw error;
  } finally {
    inflater.destroy();
  }
}
