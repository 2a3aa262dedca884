// Streams of many tiny members, frames or blocks around a valid tar. They find what a decoder sets up anew for each.
import { execFileSync } from 'node:child_process';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';

const hex = (text) => Buffer.from(text, 'hex');
const repeated = (part, count) => Buffer.alloc(part.length * count, part);
const run = (command, input) => execFileSync(command.split(' ')[0], command.split(' ').slice(1), { input });

/** The tar as one part, and then `count` of `part`. */
const after = (command, part) => (tar, count) => Buffer.concat([run(command, tar), repeated(part(), count)]);
const ofZeros = (command, length) => after(command, () => run(command, Buffer.alloc(length)));

/** Windows of 128 MiB, 1 KiB and 2 GiB, with no content size. */
const ZSTD = { large: '28b52ffd0088', small: '28b52ffd0000', huge: '28b52ffd00a8' };
const [EMPTY, LAST_EMPTY, LAST_ZERO] = ['000000', '010000', '0b000000'];
/** One literal zero each. */
const [COMPRESSED, LAST_COMPRESSED] = ['1c0000080000', '1d0000080000'];
const zstdFrames = (text) => after('zstd', () => hex(text));

export const TINY_PARTS = {
  'empty gzip members': ofZeros('gzip', 0),
  'gzip members of one byte': ofZeros('gzip', 1),
  'gzip members with padding': after('gzip', () => Buffer.concat([gzipSync(''), hex('00')])),
  'empty deflate blocks': (tar, count) => {
    const member = gzipSync(tar);
    return Buffer.concat([member.subarray(0, 10), repeated(hex('000000ffff'), count), member.subarray(10)]);
  },
  'empty zstd frames': zstdFrames(ZSTD.large + LAST_EMPTY),
  'zstd frames of two blocks': zstdFrames(ZSTD.large + EMPTY + LAST_EMPTY),
  'zstd frames of one byte': zstdFrames(ZSTD.huge + EMPTY + LAST_ZERO),
  'zstd frames of two compressed blocks': zstdFrames(ZSTD.large + COMPRESSED + LAST_COMPRESSED),
  'zstd frames of changing windows': zstdFrames(ZSTD.large + EMPTY + LAST_ZERO + ZSTD.small + LAST_ZERO),
  'skippable zstd frames': zstdFrames('502a4d1800000000'),
  'empty zstd blocks': (tar, count) =>
    Buffer.concat([run('zstd', tar), hex(ZSTD.large + EMPTY.repeat(count) + LAST_EMPTY)]),
  'empty xz streams': ofZeros('xz -0', 0),
  'xz streams of one byte': ofZeros('xz --lzma2=preset=0,dict=64MiB', 1),
  'xz blocks of one byte': (tar, count) =>
    Buffer.concat([run('xz -0', tar), run('xz -0 -T1 --block-size=1', Buffer.alloc(count))]),
  'empty bzip2 streams': ofZeros('bzip2 -9', 0),
  'bzip2 streams of one byte': ofZeros('bzip2 -9', 1),
  'empty brotli blocks': (tar, count) => {
    // A flush ends at a whole byte. 06 is an empty block of metadata, and 03 the last block.
    const flushed = brotliCompressSync(tar, { finishFlush: constants.BROTLI_OPERATION_FLUSH });
    return Buffer.concat([flushed, repeated(hex('06'), count), hex('03')]);
  },
};

/** `pick` chooses from a list. */
export function tinyParts(pick, tar) {
  const [kind, count] = [pick(Object.keys(TINY_PARTS)), pick([10, 300, 3000])];
  // Only its name tells a brotli stream.
  return { bytes: TINY_PARTS[kind](tar, count), count, name: kind.includes('brotli') ? 'a.tar.br' : undefined };
}
