import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  linkSync,
  lutimesSync,
  mkdirSync,
  realpathSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readEntries, UntarError } from '../../src/index.ts';
import { directory, file, hardLink, inPieces, longName, pax, symlink, tar } from '../support/raw-tar.js';
import { sandbox, scratch } from '../support/sandbox.js';
import { installed } from '../support/tools.js';
import { contents, gnuSnapshot, gnuTar, snapshot } from '../support/trees.js';

const seed = 20_261_218;

function treeArbitrary(longestName) {
  const name = fc
    .string({ unit: fc.constantFrom(...'abAB09 .-_é中\n\\*'), minLength: 1, maxLength: longestName, size: 'max' })
    .map((text) => `n${text}`);
  const common = { mtime: fc.integer({ min: 0, max: 2 ** 31 - 1 }).map((seconds) => seconds + 0.25) };
  const size = fc.oneof(fc.constantFrom(0, 511, 512, 513), fc.nat(3000));
  const { folder } = fc.letrec((tie) => ({
    folder: fc.dictionary(name, tie('node'), { maxKeys: 5 }),
    node: fc.oneof(
      { maxDepth: 2 },
      fc.record({ ...common, size, mode: fc.constantFrom(0o644, 0o755, 0o400), twin: fc.boolean() }),
      fc.record({ ...common, target: name }),
      fc.record({ ...common, children: tie('folder'), mode: fc.constantFrom(0o755, 0o700, 0o555) }),
    ),
  }));
  return folder;
}

function grow(root, children) {
  mkdirSync(root);
  for (const [name, node] of Object.entries(children)) {
    const path = join(root, name);
    if (node.children) grow(path, node.children);
    else if (node.target) symlinkSync(node.target, path);
    else writeFileSync(path, Buffer.alloc(node.size, name));
    if (node.twin) linkSync(path, `${path}+`);
    if (node.mode) chmodSync(path, node.mode);
    lutimesSync(path, node.mtime, node.mtime);
  }
}

test.each([
  ['v7', 7],
  ['ustar', 7],
  ['oldgnu', 70],
  ['gnu', 70],
  ['pax', 70],
])('random %s trees come out as from GNU tar, under any chunking', async (format, longestName) => {
  const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 5000 }), fc.constantFrom(511, 512, 513)), {
    minLength: 1,
    maxLength: 5,
  });
  const property = fc.asyncProperty(treeArbitrary(longestName), sizes, fc.boolean(), async (tree, pieces, gzip) => {
    const box = sandbox();
    const work = scratch();
    grow(join(work, 'top'), tree);
    const archive = gnuTar(['-c', `--format=${format}`, '-C', work, 'top']);
    await box.unpack(inPieces(gzip ? execFileSync('gzip', { input: archive }) : archive, pieces), {
      unsafeLinks: 'keep',
    });
    expect(snapshot(box.out)).toEqual(gnuSnapshot(archive, join(work, 'gnu')));
  });
  await fc.assert(property, { seed, numRuns: 20 });
});

const sample = tar(
  directory('d'),
  file('d/a', 'text '.repeat(200)),
  longName('d/long'),
  file('x', 'b'),
  pax({ path: 'd/é' }),
  symlink('y', 'a'),
  hardLink('h', 'd/a'),
);
const compress = (tool) => (tool === 'cat' ? sample : execFileSync(tool, ['-c'], { input: sample }));

async function errorOrEntries(bytes) {
  const seen = [];
  try {
    for await (const entry of readEntries(bytes)) seen.push({ ...entry, body: (await buffer(entry.body)).toString() });
    return seen;
  } catch (error) {
    expect(error).toBeInstanceOf(UntarError);
    return 'error';
  }
}

test.each(installed('cat', 'gzip', 'zstd', 'xz', 'bzip2'))(
  'cut at every byte, an archive gives an error or its exact entries (%s)',
  async (tool) => {
    const archive = compress(tool);
    const exact = await errorOrEntries(archive);
    expect(exact).toHaveLength(5);
    for (let length = 0; length < archive.length; length++) {
      const result = await errorOrEntries(archive.subarray(0, length));
      if (result !== 'error') expect(result, `cut at ${length}`).toEqual(exact);
    }
  },
);

test.each(installed('gzip', 'zstd', 'xz', 'bzip2'))(
  'cut or with a byte flipped, a %s archive changes nothing or gives the exact tree',
  async (tool) => {
    const archive = compress(tool);
    const { tree } = await sandbox().unpack(archive);
    const property = fc.asyncProperty(fc.nat(archive.length - 1), fc.nat(255), async (at, mask) => {
      const damaged = Buffer.from(mask === 0 ? archive.subarray(0, at) : archive);
      if (mask !== 0) damaged[at] ^= mask;
      const box = sandbox();
      const result = await box.attempt(damaged);
      expect(contents(box.out)).toEqual(result instanceof Error ? {} : tree);
    });
    await fc.assert(property, { seed, numRuns: 150 });
  },
);

test('random names, links and rules change nothing outside, and leave no link that leads there', async () => {
  const part = fc.oneof(
    { weight: 5, arbitrary: fc.constantFrom('a', 'b', 'c') },
    fc.constantFrom('..', '..', '.', '', 'secret', 'out', 'out-sibling', 'up', 'C:', '..\\..'),
  );
  const path = fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => parts.join('/'));
  const entry = fc.oneof(
    path.map((name) => file(name, 'evil', { mode: 0o777 })),
    path.map((name) => directory(name, { mode: 0o700 })),
    { weight: 3, arbitrary: fc.tuple(path, path).map((pair) => symlink(...pair)) },
    fc.tuple(path, path).map((pair) => hardLink(...pair)),
  );
  const options = fc.record(
    {
      rename: fc.oneof(
        fc.tuple(path, path).map(([from, to]) => `${from} => ${to}`),
        path.map((to) => `s|a|${to}|g`),
      ),
      stripComponents: fc.nat(1),
      links: fc.constantFrom('keep', 'copy'),
      unsafeLinks: fc.constantFrom('reject', 'skip', 'keep'),
      overwrite: fc.constantFrom('always', 'never'),
    },
    { requiredKeys: [] },
  );
  let accepted = 0;
  const property = fc.asyncProperty(
    fc.array(entry, { minLength: 1, maxLength: 4 }),
    options,
    async (records, given) => {
      const planted = { up: '-> ..', secret: '-> ../secret' };
      const box = sandbox(planted);
      if ((await box.attempt(tar(records), given)) instanceof Error) return;
      accepted++;
      const tree = contents(box.out);
      expect(Object.values(tree)).not.toContain('secret');
      if (given.unsafeLinks === 'keep') return;
      // The links that were planted are the user's own, and so is any way through them.
      for (const name of Object.keys(planted)) if (tree[name] === planted[name]) unlinkSync(join(box.out, name));
      for (const name of Object.keys(tree).filter((each) => existsSync(join(box.out, each)))) {
        expect(`${realpathSync.native(join(box.out, name))}/`.startsWith(`${box.out}/`), name).toBe(true);
      }
    },
  );
  await fc.assert(property, { seed, numRuns: 1000 });
  expect(accepted).toBeGreaterThan(200);
});
