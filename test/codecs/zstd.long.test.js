import { execSync } from 'node:child_process';
import zlib from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { noise } from '../support/random.js';
import {
  decoded,
  expectDecoded,
  expectEntryPoints,
  flipped,
  inPieces,
  MiB,
  outcome,
  pipe,
  prose,
  testContract,
  testDamage,
} from './decoder-contract.js';

const plain = prose(5000);
const packed = pipe('zstd', plain);
const skippable = Buffer.from('5e2a4d1803000000616263', 'hex');

/** A frame of zeros in run-length blocks of 128 KiB, with no content size and no checksum. */
function zerosFrame(windowLog, size) {
  const blocks = Array.from({ length: size / (128 * 1024) }, () => Buffer.from('02001000', 'hex'));
  blocks.at(-1)[0] |= 1;
  return Buffer.concat([Buffer.from('28b52ffd00', 'hex'), Buffer.of((windowLog - 10) << 3), ...blocks]);
}

async function decodedSize(frame, options) {
  let size = 0;
  for await (const chunk of decoded('zstd', inPieces(frame, MiB), options)) size += chunk.length;
  return size;
}

describe.each([
  ["Node's zstd", true],
  ['a Node without zstd', false],
])('%s', (_, hasZstd) => {
  beforeAll(() => {
    if (!hasZstd) vi.spyOn(zlib, 'createZstdDecompress', 'get').mockReturnValue(undefined);
  });
  afterAll(() => vi.restoreAllMocks());

  testContract('zstd', 'zstd');
  testDamage('zstd', 'zstd');
  testDamage('zstd', 'pzstd -q -p 1');

  test.each([
    'zstd --no-check',
    'zstd --stream-size=5000',
    'zstd --ultra -22 --zstd=clog=16,hlog=16',
    'zstd --long=27',
    'zstd --long=30',
    'zstd --long=31',
  ])('reads the output of %s', async (command) => {
    await expectDecoded('zstd', pipe(command, plain), plain, { pieceSize: 100 });
  });

  test('reads the many frames of pzstd', async () => {
    const large = Buffer.concat([prose(MiB), Buffer.alloc(8 * MiB), noise(1000)]);
    await expectDecoded('zstd', pipe('pzstd -q -1 -p 2', large), large);
  });

  test('follows a match far back under a narrowed window', async () => {
    const far = Buffer.concat([noise(MiB), Buffer.alloc(20 * MiB), noise(MiB)]);
    const frame = pipe('zstd --long=31', far);
    expect(frame.length).toBeLessThan(1.5 * MiB);
    await expectDecoded('zstd', frame, far);
  });

  test('passes over skippable frames wherever they stand', async () => {
    const frames = Buffer.concat([skippable, packed, skippable, packed, skippable]);
    await expectDecoded('zstd', frames, Buffer.concat([plain, plain]), { pieceSize: 5 });
  });

  test('refuses a skippable frame that swallows the start of the next frame', async () => {
    const frames = Buffer.concat([packed, flipped(skippable, 4, 0x40), packed]);
    expect((await outcome('zstd', frames)).code).toBe('corrupt');
  });

  test('verifies the checksum', async () => {
    expect(await outcome('zstd', flipped(packed, -1))).toEqual({
      code: 'corrupt',
      message: expect.stringContaining('checksum'),
    });
  });

  test('reads any amount under a window of 128 MiB, and 128 MiB under any window', async () => {
    expect(await decodedSize(zerosFrame(27, 130 * MiB))).toBe(130 * MiB);
    expect(await decodedSize(zerosFrame(31, 128 * MiB))).toBe(128 * MiB);
  });

  test('refuses a larger window once the content outgrows the limit', async () => {
    await expect(decodedSize(zerosFrame(28, 129 * MiB))).rejects.toMatchObject({ code: 'limit-exceeded' });
  });

  test.each([
    ['a window', '28b52ffd80a000000040'],
    ['a single segment', '28b52ffda000000040'],
  ])('refuses %s of 1 GiB from a header that gives the content size', async (_, header) => {
    expect(await outcome('zstd', Buffer.from(header, 'hex'))).toEqual({
      code: 'limit-exceeded',
      message: expect.stringMatching(/1 GiB.*128 MiB/),
    });
  });

  test('names the need for a dictionary', async () => {
    expect(await outcome('zstd', Buffer.from('28b52ffd010007010000', 'hex'))).toEqual({
      code: 'unsupported',
      message: expect.stringContaining('dictionary'),
    });
  });

  test('reads a long frame under the max-window that the refusal names', async () => {
    const frame = execSync('head -c 135266304 /dev/zero | zstd -1 --long=28');
    await expect(decodedSize(frame)).rejects.toThrow('set max-window to 256MiB');
    expect(await decodedSize(frame, { maxWindow: 256 * MiB })).toBe(129 * MiB);
  });

  test('names max-window, not damage, when a match reaches past a lowered limit', async () => {
    const far = Buffer.concat([noise(100_000), Buffer.alloc(MiB - 150_000), noise(100_000)]);
    expect(await outcome('zstd', pipe('zstd', far), { maxWindow: 1000 })).toEqual({
      code: 'limit-exceeded',
      message: expect.stringContaining('set max-window to 2MiB'),
    });
  });

  test(`${hasZstd ? 'reads' : 'refuses'} over 128 MiB under a larger window with no checksum to vouch for it`, async () => {
    const result = await decodedSize(zerosFrame(28, 129 * MiB), { maxWindow: 0 }).catch(({ code }) => code);
    expect(result).toBe(hasZstd ? 129 * MiB : 'unsupported');
  });

  test('has an entry point at each frame', async () => {
    const frames = Buffer.concat([skippable, packed, packed, skippable, packed, skippable]);
    await expectEntryPoints('zstd', frames, Buffer.concat([plain, plain, plain]), 2);
  });
});
