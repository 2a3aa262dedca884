import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { noise } from '../support/random.js';
import { expectDecoded, outcome, pipe } from './decoder-contract.js';

// Noise in which half of the bytes are ones that opcodes are made of, so that calls of every kind occur and overlap.
const OPCODE_BYTES = Buffer.from('0000ffffe8e9ebeff0f8484b01407fc094971731501690', 'hex');
const choices = noise(300_003, 1);
const code = noise(choices.length).map((byte, at) =>
  byte & 1 ? OPCODE_BYTES[choices[at] % OPCODE_BYTES.length] : choices[at],
);

const PROCESSORS = ['x86', 'powerpc', 'ia64', 'arm', 'armthumb', 'sparc', 'arm64'];

test.each([
  ...PROCESSORS.flatMap((name) => [`--${name}`, `--${name}=start=4294867280 -T2 --block-size=200001`]),
  '--delta',
  '--delta=dist=256',
  '--x86 --delta=dist=3 --arm64',
])('undoes xz %s', async (flags) => {
  await expectDecoded('xz', pipe(`xz ${flags} --lzma2=preset=0`, code), code);
});

test.each([0, 1, 4, 5, 6])('undoes a filter on %i bytes', async (length) => {
  const call = Buffer.from('e801000000e8', 'hex').subarray(0, length);
  await expectDecoded('xz', pipe('xz --x86 --lzma2=preset=0', call), call);
});

/** A stream that stores `code` as it is, and says that the filter `id` made it. */
function labelled(id) {
  const bytes = pipe('xz -T1 --check=none --lzma2=preset=0', code);
  bytes.set([1, id, 0, 0x21, 1, bytes[16]], 13);
  bytes.writeUInt32LE(crc32(bytes.subarray(12, 20)), 20);
  return bytes;
}

// Only xz 5.6 and later write this filter. The digest is that of what liblzma 5.8.4 decodes from the same stream.
test('undoes the RISC-V filter', async () => {
  const { bytes } = await outcome('xz', labelled(11));
  expect(createHash('sha256').update(bytes).digest('hex')).toBe(
    '205389f6bbcde515046e889534a2889fa91668141d281d5ae3184784efe9c95c',
  );
});

test('refuses a filter that it does not know', async () => {
  expect(await outcome('xz', labelled(12))).toEqual({
    code: 'unsupported',
    message: expect.stringContaining('xz -dc'),
  });
});
