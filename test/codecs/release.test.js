import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { noise } from '../support/random.js';
import { file, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

// The small parts are decoded apart from the stream, which goes on in the buffer that it had begun.
test.each([
  ['zstd frames', zstdCompressSync],
  ['gzip members', gzipSync],
])('small %s between large ones free no buffer that is still being filled', async (_, compress) => {
  const content = noise(3_000_000);
  const plain = tar(file('a', content));
  const cuts = [0, 300_000, 300_100, 700_000, 700_100, 700_200, 2_500_000, 2_500_100, plain.length];
  const box = sandbox();
  await box.unpack(Buffer.concat(cuts.slice(1).map((end, index) => compress(plain.subarray(cuts[index], end)))));
  expect(readFileSync(join(box.out, 'a')).equals(content)).toBe(true);
});
