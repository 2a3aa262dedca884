import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { tarStreamPlugin } from '../../scripts/tar-stream-plugin.js';
import { PROJECT } from '../support/command.js';
import { seeded } from '../support/random.js';
import { header, seal } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';

const require = createRequire(import.meta.url);
const HEADERS = join(PROJECT, 'node_modules/tar-stream/headers.js');

// Where each field starts, and the bytes that a parser treats specially.
const FIELDS = [0, 100, 108, 116, 124, 136, 156, 157, 257, 263, 265, 297, 329, 337, 345];
const SIGNS = Buffer.from('\0\0  0178x-+\t\x80\xff\xc3\xa9/', 'latin1');

function oddHeader(random) {
  const block = header({ name: 'a/b.txt', size: random(10_000), format: ['ustar', 'gnu', 'v7'][random(3)] });
  if (random(50) === 0) block.fill(random(2) * 255);
  for (let changes = random(8); changes > 0; changes--) {
    const at = FIELDS[random(FIELDS.length)] + random(2) * random(12);
    block.fill(random(4) ? SIGNS[random(SIGNS.length)] : random(256), at, at + 1 + random(2) * random(110));
  }
  return random(10) ? seal(block) : block;
}

function outcome(decode, block) {
  try {
    return decode(block, 'latin1', true);
  } catch (error) {
    return error.message;
  }
}

test('the bundled tar-stream reads every header as the published one does', async () => {
  const outfile = join(scratch(), 'headers.cjs');
  await build({ entryPoints: [HEADERS], outfile, bundle: true, platform: 'node', plugins: [tarStreamPlugin(PROJECT)] });
  const [bundled, published] = [outfile, HEADERS].map((path) => require(path).decode);
  const random = seeded(1);
  const kinds = new Set();
  for (let i = 0; i < 20_000; i++) {
    const block = oddHeader(random);
    const expected = outcome(published, block);
    expect(outcome(bundled, block), block.toString('hex')).toEqual(expected);
    kinds.add(expected === null ? 'blank' : typeof expected);
  }
  expect([...kinds].sort()).toEqual(['blank', 'object', 'string']);
});
