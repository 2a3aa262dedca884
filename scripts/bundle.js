// Builds dist/, or the directory given as the argument.
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { actionPlugin } from './action-plugin.js';
import { builtinsPlugin } from './builtins-plugin.js';
import { writeDeclarations } from './declarations.js';
import { licenceNotices } from './licences.js';

const root = resolve(import.meta.dirname, '..');
const dist = resolve(process.argv[2] ?? join(root, 'dist'));

const common = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  mainFields: ['module', 'main'],
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 500,
  legalComments: 'none',
  metafile: true,
  preserveSymlinks: true,
  logLevel: 'warning',
  // Bundled CommonJS packages call require().
  banner: {
    js: 'const require=process.getBuiltinModule("module").createRequire(import.meta.url);',
  },
};

// Splitting keeps the AWS SDK, the toolkit's clients and the rarer decoders in files that most runs never parse.
const bundles = {
  '.': {
    entryPoints: { cli: 'src/cli/main.ts', index: 'src/index.ts' },
    splitting: true,
    chunkNames: 'chunks/[name]-[hash]',
    plugins: [builtinsPlugin],
  },
  // The cache client tells its errors apart by their class names.
  action: {
    entryPoints: { action: 'src/action/main.ts', 'action/toolkit-process': 'src/action/toolkit-process.ts' },
    splitting: true,
    chunkNames: 'action/[name]-[hash]',
    keepNames: true,
    plugins: [builtinsPlugin, actionPlugin(root)],
  },
  lambda: {
    entryPoints: { 'lambda/index': 'lambda/index.ts' },
    outExtension: { '.js': '.mjs' },
    target: 'node24',
  },
};

rmSync(dist, { recursive: true, force: true });
for (const [folder, options] of Object.entries(bundles)) {
  const { metafile } = await build({ ...common, ...options });
  mkdirSync(join(dist, folder), { recursive: true });
  writeFileSync(join(dist, folder, 'THIRD-PARTY-LICENSES.txt'), licenceNotices(root, Object.keys(metafile.inputs)));
}
writeDeclarations(root, dist);
chmodSync(join(dist, 'cli.js'), 0o755);
writeFileSync(join(dist, 'package.json'), '{ "type": "module" }\n');
