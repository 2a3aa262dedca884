// Builds dist/, or the directory given as the argument. SKIP_TYPES=1 leaves out the declarations.
import { chmodSync, globSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { build } from 'esbuild';
import { actionPlugin } from './action-plugin.js';
import { builtinsPlugin } from './builtins-plugin.js';
import { writeDeclarations } from './declarations.js';
import { licenceNotices } from './licences.js';
import { VENDORS, vendorEntry, vendorPlugin } from './vendor-plugin.js';

const root = resolve(import.meta.dirname, '..');
const dist = resolve(process.argv[2] ?? join(root, 'dist'));

const common = {
  absWorkingDir: root,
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
  // CommonJS packages ask for Node's modules with require(). createRequire would need import.meta.url, which a
  // program that bundles the library as CommonJS does not have.
  banner: { js: 'const require=(name)=>process.getBuiltinModule(name);' },
};

const ours = { plugins: [builtinsPlugin, vendorPlugin(root)] };
const action = { plugins: [...ours.plugins, actionPlugin(root)] };
const workers = globSync('src/**/*-worker.ts', { cwd: root }).map((path) => [`${basename(path, '.ts')}.js`, path]);
const from = (path, options) => ({ entryPoints: [path], ...options });

/** Each file in dist/. The Lambda's folder stands alone, as only that is deployed. */
const files = {
  'cli.js': from('src/cli/main.ts', ours),
  'index.js': from('src/index.ts', ours),
  'action.js': from('src/action/main.ts', action),
  'pack-action.js': from('src/action/pack/main.ts', action),
  // The cache client tells its errors apart by their class names.
  'toolkit-process.js': from('src/action/toolkit-process.ts', { ...action, keepNames: true }),
  'lambda/index.mjs': from('lambda/index.ts', { target: 'node24' }),
};
for (const [name, path] of workers) {
  files[name] = from(path, ours);
  files[`lambda/${name}`] = from(path);
}
for (const name of Object.keys(VENDORS)) {
  files[`vendor/${name}.js`] = { stdin: { contents: vendorEntry(root, name), resolveDir: root } };
}

rmSync(dist, { recursive: true, force: true });
const inputs = { '.': [], lambda: [] };
const builds = Object.entries(files).map(async ([name, options]) => {
  const { metafile } = await build({ ...common, ...options, outfile: join(dist, name) });
  inputs[name.startsWith('lambda/') ? 'lambda' : '.'].push(...Object.keys(metafile.inputs));
});
await Promise.all(builds);
// esbuild leaves other characters than ASCII in regular expressions. With one of them V8 holds the whole source as
// two-byte text, which adds a twelfth to the command's start-up.
for (const name of ['cli.js', 'index.js', 'action.js', 'pack-action.js']) {
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(join(dist, name), readFileSync(join(dist, name), 'utf8').replace(/[\x80-\uffff]/g, escaped));
}
for (const [folder, paths] of Object.entries(inputs)) {
  writeFileSync(join(dist, folder, 'THIRD-PARTY-LICENSES.txt'), licenceNotices(root, paths));
  writeFileSync(join(dist, folder, 'package.json'), '{ "type": "module" }\n');
}
if (!process.env.SKIP_TYPES) writeDeclarations(root, dist);
chmodSync(join(dist, 'cli.js'), 0o755);
