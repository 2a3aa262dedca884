import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { decode } from '../../src/codecs/xz.ts';
import { expectDecoded, flipped, noise, outcome, pipe, prose, testContract, testDamage } from './decoder-contract.js';

const plain = prose(5000);

/** Changes the headers of a stream with one block, and mends their checksums. */
function withHeaders({ check = 4, windowCode = 12 }) {
  const bytes = pipe('xz -0 -T1', plain);
  bytes[7] = check;
  bytes.writeUInt32LE(crc32(bytes.subarray(6, 8)), 8);
  bytes[16] = windowCode;
  bytes.writeUInt32LE(crc32(bytes.subarray(12, 20)), 20);
  return bytes;
}

const indexStart = (bytes) => bytes.length - 12 - (bytes.readUInt32LE(bytes.length - 8) + 1) * 4;

testContract(decode, 'xz -0');
testDamage(decode, 'xz -0 -T1', Buffer.alloc(8));
testDamage(decode, 'xz -0 -T2 --block-size=200 --check=sha256');

test('reads the output of xz -9e', async () => {
  await expectDecoded(decode, pipe('xz -9e -T1', plain), plain);
});

test.each(['none', 'crc32', 'crc64', 'sha256'])('reads hundreds of blocks with --check=%s', async (check) => {
  const large = Buffer.concat([prose(200_000), noise(100_000)]);
  await expectDecoded(decode, pipe(`xz -0 -T2 --block-size=1001 --check=${check}`, large), large);
});

test.each(['crc32', 'crc64', 'sha256'])('verifies --check=%s', async (check) => {
  const packed = pipe(`xz -0 --check=${check}`, noise(1000));
  for (const index of [500, indexStart(packed) - 1]) {
    expect(await outcome(decode, flipped(packed, index))).toEqual({
      code: 'corrupt',
      message: expect.stringContaining('checksum'),
    });
  }
});

test('verifies every byte of the index and the footer', async () => {
  const packed = pipe('xz -0 --block-size=2000', plain);
  for (let index = indexStart(packed) + 1; index < packed.length; index++) {
    expect((await outcome(decode, flipped(packed, index))).code, `byte ${index}`).toBe('corrupt');
  }
});

test('notices a missing block', async () => {
  const [one, two] = [plain, Buffer.concat([plain, plain])].map((bytes) => pipe('xz -0 -T1 --block-size=5000', bytes));
  const spliced = Buffer.concat([one.subarray(0, indexStart(one)), two.subarray(indexStart(two))]);
  expect((await outcome(decode, spliced)).code).toBe('corrupt');
});

test.each([3, 4096])('reads padded streams of different settings in pieces of %i bytes', async (pieceSize) => {
  const streams = ['xz -0 --check=sha256', 'xz -2 --check=crc32', 'xz -1'].map((command) => pipe(command, plain));
  const padded = Buffer.concat(streams.flatMap((stream) => [stream, Buffer.alloc(5000)]));
  await expectDecoded(decode, padded, Buffer.concat([plain, plain, plain]), { pieceSize });
});

test('reads streams whose windows keep growing', async () => {
  const codes = [24, 25, 26, 27, 28, 29, 30, 12];
  const streams = Buffer.concat(codes.map((windowCode) => withHeaders({ windowCode })));
  await expectDecoded(decode, streams, Buffer.concat(codes.map(() => plain)));
});

test('takes a window of 128 MiB and refuses the next size from the header', async () => {
  await expectDecoded(decode, withHeaders({ windowCode: 30 }), plain);
  expect(await outcome(decode, withHeaders({ windowCode: 31 }).subarray(0, 24))).toEqual({
    code: 'limit-exceeded',
    message: expect.stringMatching(/192 MiB.*128 MiB/),
  });
});

test.each([
  ['--x86', 'x86 BCJ'],
  ['--arm -T2', 'ARM BCJ'],
  ['--delta', 'delta'],
])('names the filter of %s', async (flags, name) => {
  expect(await outcome(decode, pipe(`xz ${flags} --lzma2=preset=0`, plain))).toEqual({
    code: 'unsupported',
    message: expect.stringContaining(name),
  });
});

test('refuses a checksum that it cannot verify', async () => {
  expect((await outcome(decode, withHeaders({ check: 5 }))).code).toBe('unsupported');
});
