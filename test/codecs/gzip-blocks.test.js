import { constants, createInflateRaw, deflateRawSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { inflateToBlockEnd } from '../../src/codecs/gzip-blocks.ts';
import { noise } from '../support/random.js';
import { has } from '../support/tools.js';
import { expectDecoded, flipped, outcome, pipe, prose } from './decoder-contract.js';

const KiB = 1024;
const mixed = Buffer.concat([prose(900 * KiB), noise(150 * KiB), Buffer.alloc(300 * KiB), prose(900 * KiB, 1)]);
const hex = Buffer.from(noise(300 * KiB).toString('hex'));

/** Finds points wherever it can, and decodes from each to the next, and from some to the end. */
async function checkedPoints(packed, plain) {
  const points = [];
  await expectDecoded('gzip', packed, plain, {
    nextEntryPointAt: () => 0,
    onEntryPoint: (point) => points.push(point),
  });
  for (const [index, from] of [undefined, ...points].entries()) {
    for (const to of index % 8 === 1 ? [points[index], undefined] : [points[index]]) {
      const stored = packed.subarray(from?.storedOffset, to?.storedOffset);
      await expectDecoded('gzip', stored, plain.subarray(from?.decodedOffset, to?.decodedOffset), { from, to });
    }
  }
  return points;
}

test("Node's inflater can still be stopped at the end of a block, and goes on from there", async () => {
  const packed = deflateRawSync(noise(200 * KiB), { level: 0 });
  const inflater = createInflateRaw();
  const pieces = [];
  inflater.on('data', (piece) => pieces.push(piece));
  const used = await inflateToBlockEnd(inflater, packed);
  expect(used).toBe(5 + packed.readUInt16LE(1));
  expect(Buffer.concat(pieces)).toHaveLength(used - 5);
  await new Promise((resolve) => inflater.on('end', resolve).end(packed.subarray(used)));
  expect(Buffer.concat(pieces).equals(noise(200 * KiB))).toBe(true);
});

describe('entry points', () => {
  test.each([
    ['dynamic and stored blocks', mixed, {}],
    ['stored blocks alone', hex, { level: 0 }],
    ['fixed blocks alone', mixed, { strategy: constants.Z_FIXED }],
    ['blocks without matches', hex, { strategy: constants.Z_HUFFMAN_ONLY }],
  ])('lie between %s', async (_, plain, options) => {
    expect((await checkedPoints(gzipSync(plain, options), plain)).length).toBeGreaterThan(3);
  });

  test.runIf(has('gzip', 'pigz')).each(['gzip -1', 'gzip -9', 'pigz', 'pigz -i'])(
    'lie in what %s writes',
    async (tool) => {
      expect((await checkedPoints(pipe(tool, mixed), mixed)).length).toBeGreaterThan(3);
    },
  );

  test('lie at every bit of a byte', async () => {
    const plain = Buffer.from(noise(700 * KiB).toString('hex'));
    const points = await checkedPoints(gzipSync(plain, { memLevel: 3 }), plain);
    expect(new Set(points.map(({ state }) => state[0])).size).toBe(8);
  });

  test('lie at the start of each member, and need no state there', async () => {
    const parts = [prose(500), Buffer.alloc(0), prose(40 * KiB), prose(10)];
    const packed = Buffer.concat(parts.flatMap((part) => [gzipSync(part), Buffer.alloc(3)]));
    const points = await checkedPoints(packed, Buffer.concat(parts));
    expect(points.map(({ decodedOffset, state }) => [decodedOffset, state])).toEqual([
      [500, undefined],
      [500 + 40 * KiB, undefined],
    ]);
  });

  test.each([0, 6])('are not taken from gzip files inside, packed at level %i', async (level) => {
    const inner = [gzipSync(hex, { memLevel: 1 }), gzipSync(noise(200 * KiB), { level: 0 }), gzipSync(mixed)];
    const plain = Buffer.concat(inner);
    expect((await checkedPoints(gzipSync(plain, { level }), plain)).length).toBeGreaterThan(3);
  });

  test('keep only those bytes of the window that are referred to', async () => {
    const plain = noise(500 * KiB);
    const points = await checkedPoints(gzipSync(plain), plain);
    expect(Math.max(...points.map(({ state }) => state.length))).toBeLessThan(100);
  });

  test("carry the member's checksum on, to its end or to the next point", async () => {
    const packed = gzipSync(hex, { level: 0 });
    const [from, to] = await checkedPoints(packed, hex);
    const changed = flipped(packed, from.storedOffset + 100).subarray(from.storedOffset);
    expect((await outcome('gzip', changed, { from })).message).toContain('checksum');
    expect((await outcome('gzip', changed, { from, to })).message).toContain('checksum');
    expect((await outcome('gzip', changed, { from: { ...from, state: Buffer.alloc(3) } })).code).toBe('corrupt');
  });
});
