import { brotliCompressSync, constants } from 'node:zlib';
import { expect, test } from 'vitest';
import { noise } from '../support/random.js';
import { expectDecoded, MiB, outcome, prose } from './decoder-contract.js';

const plain = prose(3000);

function brotli(bytes, windowLog = 22) {
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: 4,
    [constants.BROTLI_PARAM_LGWIN]: windowLog,
    [constants.BROTLI_PARAM_LARGE_WINDOW]: Number(windowLog > 24),
  };
  return brotliCompressSync(bytes, { params });
}

test.each([4099, 64 * MiB])('reads megabytes in pieces of %i bytes', async (pieceSize) => {
  const large = Buffer.concat([prose(MiB), noise(MiB), Buffer.alloc(8 * MiB)]);
  await expectDecoded('brotli', brotli(large), large, { pieceSize });
});

test('a cut at any byte is truncated', async () => {
  const packed = brotli(prose(300));
  for (let length = 0; length < packed.length; length++) {
    expect((await outcome('brotli', packed.subarray(0, length))).code, `cut at ${length}`).toBe('truncated');
  }
});

test.each([1, 4096])('passes over trailing zeros and warns of other bytes, in pieces of %i', async (pieceSize) => {
  const followedBy = (text) => Buffer.concat([brotli(plain), Buffer.from(text)]);
  await expectDecoded('brotli', followedBy('\0\0\0'), plain, { pieceSize });
  await expectDecoded('brotli', followedBy('more'), plain, { pieceSize, warnings: ['trailing-data'] });
});

test.each([10, 15, 16, 17, 18, 24, 28])('a window of 2^%i bytes needs just that max-window', async (log) => {
  await expectDecoded('brotli', brotli(plain, log), plain, { maxWindow: 2 ** log });
  expect(await outcome('brotli', brotli(plain, log), { maxWindow: 2 ** log - 1 })).toEqual({
    code: 'limit-exceeded',
    message: expect.stringContaining(`set max-window to ${Math.ceil(2 ** log / MiB)}MiB`),
  });
});
