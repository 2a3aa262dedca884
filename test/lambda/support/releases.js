import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from './instance.js';

export const RELEASES = { '1.0.0': '08bf3a7', '1.1.0': 'ff914eb' };

const git = (...args) => execFileSync('git', args, { cwd: ROOT, maxBuffer: 2 ** 26 });

export const releasedFile = (version, path) => git('show', `${RELEASES[version]}:${path}`);

/** The path of a release's function, from git. It is there until the file's tests are over. */
export function releasedBundle(version) {
  const folder = mkdtempSync(join(tmpdir(), 'safe-untar-release-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const paths = String(git('ls-tree', '--name-only', RELEASES[version], 'dist/lambda/'))
    .trim()
    .split('\n');
  for (const path of paths) writeFileSync(join(folder, basename(path)), releasedFile(version, path));
  return join(folder, 'index.mjs');
}
