import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { entryPointWarning } from '../../src/seek/index-writer.ts';
import { command } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { codeOf, treeOf } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { gnuTar } from '../support/trees.js';
import { saveIndexed } from './support.js';

const MiB = 1024 * 1024;

test.each([
  ['far from the selected file', 2 * MiB],
  ['at the start of a segment', MiB - 1536],
])('an entry that tar -r adds inside the padding is noticed, %s', async (_, filler) => {
  const bytes = tar(file('conf', 'old'), file('filler', Buffer.alloc(filler)));
  const padded = Buffer.concat([bytes], (Math.floor(bytes.length / 10240) + 2) * 10240);
  const { root, source, index } = await saveIndexed(padded);
  expect(await treeOf(source, { index, include: 'conf' })).toEqual({ conf: 'old' });

  writeFileSync(join(root, 'conf'), 'new');
  gnuTar(['-rf', 'archive.tar', 'conf'], { cwd: root });
  expect(statSync(source).size).toBe(padded.length);
  expect(await codeOf(source, { index, include: 'conf' })).toBe('digest-mismatch');
  expect((await command([source, '--list', '--index', index])).stderr).toContain('digest-mismatch');
});

test.each([
  [20, [2, 4, 6, 8, 10, 12, 14, 16, 18], false],
  [20, [19.9], true],
  [20, [2], true],
  [5, [2.5], false],
  [3, [], false],
  [2000, [200, 600, 800, 1000, 1200, 1400, 1600, 1800], true],
])('an archive of %d MiB with entry points at %j is warned of: %s', (size, offsets, warns) => {
  const entryPoints = offsets.map((offset) => ({ storedOffset: offset * MiB }));
  const warning = entryPointWarning({ size: size * MiB, compressions: ['gzip'], entryPoints });
  expect(warning?.code).toBe(warns ? 'no-entry-points' : undefined);
});

test.skipIf(!has('igzip'))('igzip -0, which writes one block, is warned of', async () => {
  const input = tar(file('noise', randomBytes(5 * MiB)));
  const { warned } = await saveIndexed(execFileSync('igzip', ['-0'], { input, maxBuffer: 16 * MiB }), {}, 'a.tgz');
  expect(warned).toMatchObject([{ code: 'no-entry-points' }]);
});
