// Decodes blocks, one after another: LZMA2, the filters and the checksum.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { createCRC64 } from 'hash-wasm';
import { damaged } from '../codec.ts';
import { uint32 } from './expected-index.ts';
import type { Filter } from './filters.ts';
import { CHECK, parseBlockHeader } from './headers.ts';
import { Lzma2 } from './lzma2.ts';

/** The parts of a block, in order. */
type XzRequest = { bytes: Buffer } & ({ kind: 'header'; check: number } | { kind: 'chunk' } | { kind: 'checksum' });

interface Checksum {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

const NO_CHECKSUM: Checksum = { update() {}, digest: () => Buffer.alloc(0) };

export async function createHandler() {
  const lzma2 = new Lzma2();
  const crc64 = await createCRC64();
  let filters: Filter[] = [];
  let checksum = NO_CHECKSUM;

  function startChecksum(check: number): Checksum {
    if (check === CHECK.none) return NO_CHECKSUM;
    if (check === CHECK.sha256) return createHash('sha256');
    if (check === CHECK.crc64) {
      crc64.init();
      return { update: crc64.update, digest: () => Buffer.from(crc64.digest('binary')).reverse() };
    }
    let crc = 0;
    const update = (bytes: Buffer) => {
      crc = crc32(bytes, crc);
    };
    return { update, digest: () => uint32(crc) };
  }

  function unfilter(decoded: Uint8Array, isLast: boolean): Buffer {
    // Filters work in place, and must leave LZMA2's dictionary as it is.
    const own =
      filters.length > 0 ? Buffer.from(decoded) : Buffer.from(decoded.buffer, decoded.byteOffset, decoded.length);
    const bytes = filters.reduce((input, filter) => filter(input, isLast), own);
    // On Node 20, crc32 of an empty buffer can return 0 instead of the running value.
    if (bytes.length > 0) checksum.update(bytes);
    return bytes;
  }

  return (request: XzRequest): { bytes: Buffer } => {
    if (request.kind === 'chunk') return { bytes: unfilter(lzma2.decode(request.bytes), false) };
    if (request.kind === 'header') {
      const header = parseBlockHeader(request.bytes);
      lzma2.startBlock(Math.min(header.window, header.decodedSize ?? header.window));
      filters = header.filters;
      checksum = startChecksum(request.check);
      return { bytes: Buffer.alloc(0) };
    }
    const bytes = unfilter(new Uint8Array(), true);
    if (!checksum.digest().equals(request.bytes)) throw damaged('xz', 'the checksum of a block does not match');
    return { bytes };
  };
}
