import { expect, test } from 'vitest';
import { noise } from '../support/random.js';
import { has } from '../support/tools.js';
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

const packed = pipe('bzip2', prose(5000));
const field = (value, width) => value.toString(2).padStart(width, '0');

/** A stream with a block of the one byte value 0, whose code tables and symbols are given as bits. */
function craftedBlock(tables, symbols) {
  const start = [field(0, 32 + 1 + 24), field(0x8000, 16), field(0x8000, 16), field(2, 3), field(1, 15), '0'];
  const bytes = [...start, tables, symbols, field(0, 64)].join('').match(/.{8}/g);
  return Buffer.concat([Buffer.from('BZh11AY&SY'), Buffer.from(bytes.map((bits) => Number.parseInt(bits, 2)))]);
}

testContract('bzip2', 'bzip2 -1');
testDamage('bzip2', 'bzip2');

test.each(['bzip2 -9', ...(has('pbzip2') ? ['pbzip2 -c -b3'] : [])])('reads full blocks from %s', async (command) => {
  const large = Buffer.concat([noise(MiB), prose(MiB)]);
  await expectDecoded('bzip2', pipe(command, large), large);
});

test('reads streams of different levels', async () => {
  const plain = prose(250_000);
  const streams = Buffer.concat([pipe('bzip2 -1', plain), pipe('bzip2 -9', plain)]);
  await expectDecoded('bzip2', streams, Buffer.concat([plain, plain]));
});

test.each([
  ['block', 10],
  ['stream', -2],
])('verifies the %s checksum', async (_, index) => {
  expect(await outcome('bzip2', flipped(packed, index))).toEqual({
    code: 'corrupt',
    message: expect.stringContaining('checksum'),
  });
});

test('names a randomised block', async () => {
  expect(await outcome('bzip2', flipped(packed, 14, 0x80))).toEqual({
    code: 'unsupported',
    message: expect.stringContaining('randomised'),
  });
});

test.each([20, 31, 32, 33])('refuses a run whose length has %i bits', async (bits) => {
  const twoBitCodes = `${field(2, 5)}000`;
  const [run, end] = ['00', '10'];
  expect((await outcome('bzip2', craftedBlock(twoBitCodes.repeat(2), run.repeat(bits) + end))).code).toBe('corrupt');
});

test('refuses a code table that never ends', async () => {
  const upAndDown = '1011';
  expect(await outcome('bzip2', craftedBlock(field(2, 5) + upAndDown.repeat(700_000), ''))).toEqual({
    code: 'corrupt',
    message: expect.stringContaining('too long'),
  });
});

test('reads a long block after a short one', async () => {
  const parts = [Buffer.from('a'), noise(90_000)];
  await expectDecoded('bzip2', Buffer.concat(parts.map((part) => pipe('bzip2 -1', part))), Buffer.concat(parts));
});

test('has an entry point at each block, wherever in a byte it starts', async () => {
  const plain = prose(450_000);
  const stream = pipe('bzip2 -1', plain);
  await expectEntryPoints('bzip2', Buffer.concat([stream, packed]), Buffer.concat([plain, prose(5000)]), 5);
});
