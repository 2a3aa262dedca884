import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { decode } from '../../src/codecs/decompress.ts';
import { UntarError } from '../../src/report/errors.ts';
import { ChunkReader } from '../../src/stream/chunks.ts';
import { noise } from '../support/random.js';

export const MiB = 1024 * 1024;

/** Pipes `input` through a command, given with its arguments. */
export function pipe(command, input) {
  const [program, ...args] = command.split(' ');
  return execFileSync(program, args, { input, maxBuffer: 64 * MiB });
}

export function prose(length, seed = 0) {
  const words = ['tar ', 'block ', 'header\n', 'of ', 'the ', 'entry, ', '\0\0\0\0\0\0\0\0', 'größe '];
  const text = Array.from(noise(Math.ceil(length / 3), seed), (byte) => words[byte & 7]).join('');
  return Buffer.from(text).subarray(0, length);
}

export function flipped(bytes, index, mask = 1) {
  const copy = Buffer.from(bytes);
  copy[index < 0 ? copy.length + index : index] ^= mask;
  return copy;
}

export async function* inPieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield Buffer.from(bytes.subarray(start, start + size));
}

/** As a source may give them: in one buffer, which is spoiled as soon as the next chunk is asked for. */
async function* inLentChunks(bytes, size) {
  const buffer = Buffer.alloc(Math.min(size, bytes.length));
  for (let start = 0; start < bytes.length; start += size) {
    yield buffer.subarray(0, bytes.copy(buffer, 0, start));
    buffer.fill(0xaa);
  }
}

/** The decoded chunks of a stream. */
export function decoded(format, chunks, options) {
  const defaults = { maxWindow: 128 * MiB, warn() {}, signal: new AbortController().signal };
  return decode(format, new ChunkReader(chunks), { ...defaults, ...options });
}

export async function gather(chunks) {
  const copies = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

/** Resolves to `{ bytes, warnings }` or `{ code, message }`. */
export async function outcome(format, compressed, { pieceSize = 64 * 1024, ...options } = {}) {
  const warnings = [];
  try {
    const warn = ({ code }) => warnings.push(code);
    return {
      bytes: await gather(decoded(format, inLentChunks(compressed, pieceSize), { warn, ...options })),
      warnings,
    };
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    return { code: error.code, message: error.message };
  }
}

export async function expectDecoded(format, compressed, plain, { warnings = [], ...options } = {}) {
  const { bytes, ...rest } = await outcome(format, compressed, options);
  expect(rest).toEqual({ warnings });
  expect(bytes.equals(plain)).toBe(true);
}

/** Two members of the format that `command` writes are cut and damaged at every byte. */
export function testDamage(format, command, between = Buffer.alloc(0)) {
  const parts = [prose(300, 1), prose(200, 2)];
  const [first, second] = parts.map((part) => pipe(command, part));
  const whole = Buffer.concat([first, between, second]);

  test(`${command}: a cut at any byte inside a member is truncated`, async () => {
    for (let length = 0; length < whole.length; length++) {
      if (length >= first.length && length <= first.length + between.length) continue;
      expect((await outcome(format, whole.subarray(0, length))).code, `cut at ${length}`).toBe('truncated');
    }
  });

  test(`${command}: any changed byte gives an error or the exact content`, async () => {
    for (let index = 0; index < whole.length; index++) {
      for (const mask of [0x04, 1 << (index % 8), whole[index] || 0xff]) {
        const { bytes } = await outcome(format, flipped(whole, index, mask));
        expect(bytes?.equals(Buffer.concat(parts)), `byte ${index} ^ ${mask}`).not.toBe(false);
      }
    }
  });
}

/** What every decoder does with the format that `command` writes. */
export function testContract(format, command) {
  const small = prose(3000);
  const packed = pipe(command, small);
  const large = Buffer.concat([prose(MiB), noise(MiB), Buffer.alloc(MiB), prose(1000)]);
  const packedLarge = pipe(command, large);
  const open = (chunks) => decoded(format, chunks);

  test.each([1, 2, 7, 4096])('reads members, empty ones too, in pieces of %i bytes', async (pieceSize) => {
    const members = Buffer.concat([packed, pipe(command, Buffer.alloc(0)), packed]);
    await expectDecoded(format, members, Buffer.concat([small, small]), { pieceSize });
  });

  test.each([4099, 64 * MiB])('reads megabytes of mixed content in pieces of %i bytes', async (pieceSize) => {
    await expectDecoded(format, packedLarge, large, { pieceSize });
  });

  test.each([1, 3, 10_240])('passes over %i trailing zeros in silence', async (length) => {
    await expectDecoded(format, Buffer.concat([packed, Buffer.alloc(length)]), small);
  });

  test.each(['\n', 'a signature of some length', '\0\0\0\0\0x'])('warns of the trailing bytes %j', async (text) => {
    await expectDecoded(format, Buffer.concat([packed, Buffer.from(text)]), small, { warnings: ['trailing-data'] });
  });

  test('refuses stray bytes between members', async () => {
    expect((await outcome(format, Buffer.concat([packed, Buffer.from('stray'), packed]))).code).toBe('corrupt');
  });

  test('expands an endless input on demand, in small chunks that the consumer may change', async () => {
    const member = Buffer.concat([pipe(command, Buffer.alloc(4 * MiB)), packedLarge]);
    const expected = Buffer.concat([Buffer.alloc(4 * MiB), large, Buffer.alloc(2 * MiB)]);
    let served = 0;
    async function* endless() {
      for (; ; served++) yield Buffer.from(member);
    }
    let offset = 0;
    for await (const chunk of open(endless())) {
      expect(chunk.length).toBeLessThanOrEqual(MiB);
      expect(chunk.equals(expected.subarray(offset, offset + chunk.length))).toBe(true);
      offset += chunk.fill(0xaa).length;
      if (offset >= 8 * MiB) break;
    }
    expect(served).toBeLessThan(8);
  });

  test('runs inside itself and beside itself', async () => {
    const twice = pipe(command, packedLarge);
    const results = await Promise.all([1, 2].map(() => gather(open(open(inPieces(twice, 50_000))))));
    expect(results.map((bytes) => bytes.equals(large))).toEqual([true, true]);
  });

  test("lets the input's own error through", async () => {
    const failure = new Error('connection reset');
    async function* failing() {
      yield Buffer.from(packed.subarray(0, 50));
      throw failure;
    }
    await expect(gather(open(failing()))).rejects.toBe(failure);
  });
}

/** `packed` has `count` entry points. Decoding from each, to the next and to the end, needs only those stored bytes. */
export async function expectEntryPoints(format, packed, plain, count) {
  const points = [];
  await expectDecoded(format, packed, plain, { pieceSize: 1000, onEntryPoint: (point) => points.push(point) });
  expect(points).toHaveLength(count);
  for (const [index, from] of [undefined, ...points].entries()) {
    const part = (to) => [
      packed.subarray(from?.storedOffset, to?.storedOffset),
      plain.subarray(from?.decodedOffset, to?.decodedOffset),
    ];
    await expectDecoded(format, ...part(points[index]), { from, to: points[index] });
    const later = [];
    await expectDecoded(format, ...part(), { from, onEntryPoint: (point) => later.push(point) });
    expect(later).toEqual(points.slice(index));
  }
  const to = { ...points[0], decodedOffset: points[0].decodedOffset + 1 };
  expect((await outcome(format, packed, { to })).code).toBe('corrupt');
}
