// Fails unless a clean build gives exactly the files in dist/.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
const fresh = mkdtempSync(join(tmpdir(), 'safe-untar-dist-'));
try {
  execFileSync(process.execPath, [join(root, 'scripts/bundle.js'), fresh], { stdio: 'inherit' });
  const diff = spawnSync('git', ['--no-pager', 'diff', '--no-index', '--name-status', 'dist', fresh], {
    cwd: root,
    stdio: 'inherit',
  });
  console.log(
    diff.status === 0 ? 'dist/ matches the source.' : 'dist/ is out of date: run npm run bundle and commit it.',
  );
  process.exitCode = diff.status === 0 ? 0 : 1;
} finally {
  rmSync(fresh, { recursive: true, force: true });
}
