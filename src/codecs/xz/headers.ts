// The headers of streams and blocks, from "The .xz File Format", sections 2.1.1 and 3.1.
import { crc32 } from 'node:zlib';
import { UntarError } from '../../report/errors.ts';
import { damaged } from '../codec.ts';
import { createFilter, type Filter } from './filters.ts';

export const CHECK = { none: 0x00, crc32: 0x01, crc64: 0x04, sha256: 0x0a };
const CHECK_BYTES = { [CHECK.none]: 0, [CHECK.crc32]: 4, [CHECK.crc64]: 8, [CHECK.sha256]: 32 };

const FLAG = { filterCount: 0x03, reserved: 0x3c, storedSize: 0x40, decodedSize: 0x80 };
const LZMA2 = 0x21;
const MAX_WINDOW_CODE = 40;

export interface BlockHeader {
  /** `xz -T` declares both sizes, and a single thread neither. */
  storedSize: number | undefined;
  decodedSize: number | undefined;
  window: number;
  /** In the order in which they are undone. */
  filters: Filter[];
}

export function checkBytes(check: number): number {
  const length = CHECK_BYTES[check];
  if (length === undefined) throw unsupported(`an unknown kind of checksum (${check})`);
  return length;
}

export function parseBlockHeader(bytes: Buffer): BlockHeader {
  let rest = withoutCrc(bytes, 'a block header').subarray(1);
  const take = (length: number) => {
    if (length > rest.length) throw invalid();
    const taken = rest.subarray(0, length);
    rest = rest.subarray(length);
    return taken;
  };
  const varint = () => {
    const digits = take(rest.findIndex((byte) => byte < 0x80) + 1);
    if (digits.length === 0 || digits.length > 9 || (digits.length > 1 && digits.at(-1) === 0)) throw invalid();
    return digits.reduceRight((sum, byte) => sum * 0x80 + (byte & 0x7f), 0);
  };

  const flags = take(1).readUInt8();
  if (flags & FLAG.reserved) throw unsupported('unknown block flags');
  const storedSize = flags & FLAG.storedSize ? varint() : undefined;
  const decodedSize = flags & FLAG.decodedSize ? varint() : undefined;
  const filters: Filter[] = [];
  while (filters.length < (flags & FLAG.filterCount)) {
    const id = varint();
    const filter = createFilter(id, take(varint()));
    if (!filter) throw unsupported(`an unknown filter (${id})`);
    filters.unshift(filter);
  }
  if (varint() !== LZMA2) throw unsupported('a last filter other than LZMA2');
  const [code = Number.POSITIVE_INFINITY, extra] = take(varint());
  if (code > MAX_WINDOW_CODE || extra !== undefined || rest.some(Boolean)) throw invalid();
  return { storedSize, decodedSize, filters, window: (2 + (code & 1)) * 2 ** ((code >> 1) + 11) };
}

export function withoutCrc(bytes: Buffer, part: string): Buffer {
  const covered = bytes.subarray(0, -4);
  if (crc32(covered) === bytes.readUInt32LE(covered.length)) return covered;
  throw damaged('xz', `the checksum of ${part} does not match`);
}

function invalid(): UntarError {
  return damaged('xz', 'a block header is invalid');
}

function unsupported(feature: string): UntarError {
  const pipe = 'xz -dc FILE | safe-untar -';
  return new UntarError('unsupported', `the xz stream uses ${feature}, which is not read. Use a pipe: ${pipe}`);
}
