import { expect, test } from 'vitest';
import { decode } from '../../src/codecs/bzip2.ts';
import { has } from '../support/tools.js';
import {
  expectDecoded,
  flipped,
  MiB,
  noise,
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

testContract(decode, 'bzip2 -1');
testDamage(decode, 'bzip2');

test.each(['bzip2 -9', ...(has('pbzip2') ? ['pbzip2 -c -b3'] : [])])('reads full blocks from %s', async (command) => {
  const large = Buffer.concat([noise(MiB), prose(MiB)]);
  await expectDecoded(decode, pipe(command, large), large);
});

test('reads streams of different levels', async () => {
  const plain = prose(250_000);
  const streams = Buffer.concat([pipe('bzip2 -1', plain), pipe('bzip2 -9', plain)]);
  await expectDecoded(decode, streams, Buffer.concat([plain, plain]));
});

test.each([
  ['block', 10],
  ['stream', -2],
])('verifies the %s checksum', async (_, index) => {
  expect(await outcome(decode, flipped(packed, index))).toEqual({
    code: 'corrupt',
    message: expect.stringContaining('checksum'),
  });
});

test('names a randomised block', async () => {
  expect(await outcome(decode, flipped(packed, 14, 0x80))).toEqual({
    code: 'unsupported',
    message: expect.stringContaining('randomised'),
  });
});

test.each([20, 31, 32, 33])('refuses a run whose length has %i bits', async (bits) => {
  const twoBitCodes = `${field(2, 5)}000`;
  const [run, end] = ['00', '10'];
  expect((await outcome(decode, craftedBlock(twoBitCodes.repeat(2), run.repeat(bits) + end))).code).toBe('corrupt');
});

test('refuses a code table that never ends', async () => {
  const upAndDown = '1011';
  expect(await outcome(decode, craftedBlock(field(2, 5) + upAndDown.repeat(700_000), ''))).toEqual({
    code: 'corrupt',
    message: expect.stringContaining('too long'),
  });
});
