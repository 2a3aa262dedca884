import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { noise } from '../support/random.js';
import {
  expectDecoded,
  expectEntryPoints,
  flipped,
  MiB,
  outcome,
  pipe,
  prose,
  testContract,
  testDamage,
} from './decoder-contract.js';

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

testContract('xz', 'xz -0');
testDamage('xz', 'xz -0 -T1', Buffer.alloc(8));
testDamage('xz', 'xz -0 -T2 --block-size=200 --check=sha256');

test('reads the output of xz -9e', async () => {
  await expectDecoded('xz', pipe('xz -9e -T1', plain), plain);
});

test.each(['none', 'crc32', 'crc64', 'sha256'])('reads hundreds of blocks with --check=%s', async (check) => {
  const large = Buffer.concat([prose(200_000), noise(100_000)]);
  await expectDecoded('xz', pipe(`xz -0 -T2 --block-size=1001 --check=${check}`, large), large);
});

test.each(['crc32', 'crc64', 'sha256'])('verifies --check=%s', async (check) => {
  const packed = pipe(`xz -0 --check=${check}`, noise(1000));
  for (const index of [500, indexStart(packed) - 1]) {
    expect(await outcome('xz', flipped(packed, index))).toEqual({
      code: 'corrupt',
      message: expect.stringContaining('checksum'),
    });
  }
});

test('verifies every byte of the index and the footer', async () => {
  const packed = pipe('xz -0 --block-size=2000', plain);
  for (let index = indexStart(packed) + 1; index < packed.length; index++) {
    expect((await outcome('xz', flipped(packed, index))).code, `byte ${index}`).toBe('corrupt');
  }
});

test('notices a missing block', async () => {
  const [one, two] = [plain, Buffer.concat([plain, plain])].map((bytes) => pipe('xz -0 -T1 --block-size=5000', bytes));
  const spliced = Buffer.concat([one.subarray(0, indexStart(one)), two.subarray(indexStart(two))]);
  expect((await outcome('xz', spliced)).code).toBe('corrupt');
});

test.each([3, 4096])('reads padded streams of different settings in pieces of %i bytes', async (pieceSize) => {
  const streams = ['xz -0 --check=sha256', 'xz -2 --check=crc32', 'xz -1'].map((command) => pipe(command, plain));
  const padded = Buffer.concat(streams.flatMap((stream) => [stream, Buffer.alloc(5000)]));
  await expectDecoded('xz', padded, Buffer.concat([plain, plain, plain]), { pieceSize });
});

test('reads streams whose windows keep growing', async () => {
  const codes = [24, 25, 26, 27, 28, 29, 30, 12];
  const streams = Buffer.concat(codes.map((windowCode) => withHeaders({ windowCode })));
  await expectDecoded('xz', streams, Buffer.concat(codes.map(() => plain)));
});

test('takes a window of 128 MiB and refuses the next size from the header', async () => {
  await expectDecoded('xz', withHeaders({ windowCode: 30 }), plain);
  expect(await outcome('xz', withHeaders({ windowCode: 31 }).subarray(0, 24))).toEqual({
    code: 'limit-exceeded',
    message: expect.stringMatching(/192 MiB.*128 MiB/),
  });
});

test('reads a larger window under the max-window that the refusal names, or under none', async () => {
  const packed = withHeaders({ windowCode: 31 });
  expect((await outcome('xz', packed)).message).toContain('set max-window to 192MiB');
  for (const maxWindow of [192 * MiB, 0]) await expectDecoded('xz', packed, plain, { maxWindow });
});

test.each(['lc=0,lp=0,pb=0', 'lc=4,lp=0,pb=4', 'lc=0,lp=4,pb=1', 'lc=2,lp=2,pb=3'])(
  'follows matches around a small window with %s',
  async (properties) => {
    const periods = [1, 2, 3, 5, 9, 4090, 4096].map((period) => Buffer.alloc(20_001, noise(period, period)));
    const mixed = Buffer.concat([prose(900_001), noise(70_000), ...Array(35).fill(periods).flat()]);
    await expectDecoded('xz', pipe(`xz --lzma2=preset=1,dict=4KiB,${properties}`, mixed), mixed);
  },
);

test('never takes damaged LZMA data for more or less than the chunk declares', async () => {
  const packed = pipe('xz -0 -T1 --check=none', prose(1500));
  for (let index = 24; index < indexStart(packed); index++) {
    const { bytes, code } = await outcome('xz', flipped(packed, index, 1 << (index % 8)));
    expect(bytes?.length ?? code, `byte ${index}`).toBeOneOf([1500, 'corrupt', 'truncated']);
  }
});

test('has an entry point at each block, and still verifies the index from there', async () => {
  const streams = ['xz -0 -T2 --block-size=2000 --check=none', 'xz -0 -T1 --block-size=3000'].map((xz) =>
    pipe(xz, plain),
  );
  const packed = Buffer.concat([streams[0], Buffer.alloc(4), streams[1]]);
  await expectEntryPoints('xz', packed, Buffer.concat([plain, plain]), 4);

  let from;
  await outcome('xz', packed, {
    onEntryPoint: (point) => {
      from = point;
    },
  });
  const damaged = flipped(packed, indexStart(packed) + 2).subarray(from.storedOffset);
  expect((await outcome('xz', damaged, { from })).code).toBe('corrupt');
  expect((await outcome('xz', damaged, { from: { ...from, state: undefined } })).code).toBe('corrupt');
});

test('refuses a checksum that it cannot verify', async () => {
  expect((await outcome('xz', withHeaders({ check: 5 }))).code).toBe('unsupported');
});
