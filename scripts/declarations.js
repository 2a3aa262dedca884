import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const RELATIVE_IMPORT = /(['"])(\.\.?\/[^'"]+)\.ts\1/g;

/** Writes `dist/index.d.ts`, and under `dist/types/` the declarations that it leads to. */
export function writeDeclarations(root, dist) {
  const all = mkdtempSync(join(tmpdir(), 'safe-untar-types-'));
  try {
    const flags = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--stripInternal'];
    const tsc = join(root, 'node_modules/typescript/bin/tsc');
    execFileSync(process.execPath, [tsc, ...flags, '--rootDir', '.', '--outDir', all], { cwd: root, stdio: 'inherit' });
    const needed = new Set(['index']);
    for (const name of needed) {
      const text = readFileSync(join(all, 'src', `${name}.d.ts`), 'utf8');
      for (const [, , path] of text.matchAll(RELATIVE_IMPORT)) needed.add(join(dirname(name), path));
      mkdirSync(join(dist, 'types', dirname(name)), { recursive: true });
      writeFileSync(join(dist, 'types', `${name}.d.ts`), text.replace(RELATIVE_IMPORT, "'$2.js'"));
    }
    writeFileSync(join(dist, 'index.d.ts'), "export * from './types/index.js';\n");
  } finally {
    rmSync(all, { recursive: true, force: true });
  }
}
