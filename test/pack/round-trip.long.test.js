import { execFileSync } from 'node:child_process';
import { chmodSync, linkSync, lutimesSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract, pack } from '../../src/index.ts';
import { seeded } from '../support/random.js';
import { scratch } from '../support/sandbox.js';
import { installed } from '../support/tools.js';
import { snapshot } from '../support/trees.js';

const STEMS = ['a', '.hidden', 'with space', '-dash', 'żółć', '日本語', '😀', 'new\nline', '[id]', '*', 'back\\slash'];
// Around the 100 bytes of ustar's name field, and the 155 of its prefix.
const LENGTHS = [98, 99, 100, 101, 154, 155, 156, 255];
const SIZES = [0, 1, 511, 512, 513, 5000, 70_000, 1_300_000];
const TIMES = [0, 1, 1_700_000_000, 2 ** 31 + 5, 2 ** 33 + 5];
const ENDINGS = ['tgz', 'tar.zst', 'tar'];

/** The modes are those that any umask leaves alone: unpacking applies it. */
function growTree(root, random) {
  const pick = (items) => items[random(items.length)];
  const mask = ~process.umask();
  const [directories, files, all] = [[''], [], []];
  for (let i = 0; i < 45; i++) {
    const parent = pick(directories.filter((path) => path.length < 600));
    const path = parent + (random(4) === 0 ? `${i}`.padEnd(pick(LENGTHS), 'x') : pick(STEMS) + i);
    const [kind, full] = [random(10), join(root, path)];
    if (kind < 3) {
      mkdirSync(full);
      directories.push(`${path}/`);
    } else if (kind < 5) {
      symlinkSync('../'.repeat(parent.split('/').length - 1) + pick([...all, 'missing', 'ü']), full);
    } else if (kind < 6 && files.length > 0) {
      linkSync(pick(files), full);
    } else {
      writeFileSync(full, Buffer.alloc(pick(SIZES), `${i} ${random(1e9)}`));
      chmodSync(full, pick([0o644, 0o755, 0o600, 0o444, 0o700]) & mask);
      files.push(full);
    }
    all.push(path);
  }
  for (const path of directories.slice(1)) chmodSync(join(root, path), pick([0o755, 0o700, 0o555]) & mask);
  for (const path of all) lutimesSync(join(root, path), 0, pick(TIMES));
}

test.each(Array.from({ length: 12 }, (_, seed) => seed))('random tree %i arrives as it left', async (seed) => {
  const root = scratch();
  const [tree, archive] = [join(root, 'tree'), join(root, `tree.${ENDINGS[seed % ENDINGS.length]}`)];
  mkdirSync(tree);
  growTree(tree, seeded(seed));
  const expected = snapshot(tree);

  const packed = await pack({ source: '.', workingDirectory: tree, destination: archive });
  expect(packed.warnings).toEqual([]);
  const { files, directories, links, bytes, sha256 } = packed;
  const { archives } = await extract({ source: archive, destination: join(root, 'ours'), sha256 });
  expect(archives[0]).toMatchObject({ files, directories, links, bytes });
  expect(snapshot(join(root, 'ours'))).toEqual(expected);

  for (const tool of installed('tar', 'bsdtar')) {
    mkdirSync(join(root, tool));
    const env = { ...process.env, LC_ALL: 'C.UTF-8' };
    execFileSync(tool, ['-xpf', archive, '-C', join(root, tool)], { env, stdio: 'pipe' });
    expect(snapshot(join(root, tool)), tool).toEqual(expected);
  }
});
