import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { NODE, PROJECT, SAMPLE, start } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { contents, plant } from '../support/trees.js';

const USE = `import { type Entry, type EntryCheck, extract, readEntries, type Report, UntarError } from 'safe-untar';

const map = (entry: Entry): Entry | null => (entry.type === 'symlink' ? null : entry);
const report: Report = await extract({ source: ${JSON.stringify(SAMPLE)}, destination: 'from-library', map });
for await (const entry of readEntries(report.archives[0]?.source ?? '')) entry.mtime.getTime();
const checks: EntryCheck[] = [(e) => e.size < 500, async (e) => e.size < 500 || 'too large', () => {}, async () => {}];
const bytes = new ArrayBuffer(1024);
for (const source of [bytes, new Uint16Array(bytes), new Blob([bytes]), new Response(bytes)]) {
  await extract({ source, dryRun: true, checks: [(e) => e.size < 5, ...checks] });
}
// @ts-expect-error: a response has to be awaited.
await extract({ source: Promise.resolve(new Response(bytes)) }).catch(() => {});
// @ts-expect-error: the types know the keywords.
await extract({ source: 'a', links: 'follow' }).catch((error) => error instanceof UntarError && error.code);
`;

const TSCONFIG = {
  compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: [], skipLibCheck: false },
};

const run = (program, args, cwd) => execFileSync(program, args, { cwd, stdio: 'pipe' }).toString();

function packed() {
  const directory = scratch();
  run('npm', ['pack', '--pack-destination', directory], PROJECT);
  return join(directory, readdirSync(directory)[0]);
}

/** A repository with the project's files as they are now, committed or not. */
function gitUrl() {
  const directory = scratch();
  for (const name of [
    'package.json',
    'package-lock.json',
    '.gitignore',
    '.npmrc',
    'README.md',
    'LICENSE',
    'dist',
    'src',
  ]) {
    cpSync(join(PROJECT, name), join(directory, name), { recursive: true });
  }
  const git = (...args) =>
    run('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], directory);
  for (const step of [['init'], ['add', '.'], ['commit', '-m', 'all']]) git(...step);
  return `git+file://${directory}`;
}

describe.each([
  ['npm pack', packed, []],
  ['a git URL', gitUrl, ['git']],
])('installed from %s', (_, spec, tools) => {
  test.skipIf(!has('xz', ...tools))('the command and the library work, and a strict project compiles', async () => {
    const cwd = scratch();
    const xz = execFileSync('xz', { input: tar(file('a', 'x')) });
    plant(cwd, {
      'package.json': '{ "type": "module" }',
      'tsconfig.json': JSON.stringify(TSCONFIG),
      'use.ts': USE,
      'a.txz': xz,
    });
    // Offline, since there is nothing else to fetch.
    run('npm', ['install', '--offline', '--no-audit', '--allow-git=all', spec()], cwd);
    expect(readdirSync(join(cwd, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual(['safe-untar']);

    const env = { PATH: `${dirname(NODE)}:${process.env.PATH}` };
    expect(await start(join(cwd, 'node_modules/.bin/safe-untar'), ['a.txz', '-C', 'out'], { cwd, env })).toMatchObject({
      status: 0,
      stderr: '',
    });
    expect(contents(join(cwd, 'out'))).toEqual({ a: 'x' });

    expect(await start(process.execPath, [join(PROJECT, 'node_modules/typescript/bin/tsc')], { cwd })).toMatchObject({
      status: 0,
      stdout: '',
    });
    expect(await start(NODE, ['use.js'], { cwd })).toMatchObject({ status: 0, stderr: '' });
    expect(Object.keys(contents(join(cwd, 'from-library')))).toEqual(['sample/README.md', 'sample/bin/hello']);
  });
});

test('the package holds the command, the library and their notices, and nothing else', () => {
  const names = run('tar', ['-tzf', packed()]).trim().split('\n');
  const wanted =
    /^package\/(package\.json|README\.md|LICENSE|dist\/(cli\.js|index\.(js|d\.ts)|THIRD-PARTY-LICENSES\.txt|[a-z-]+-worker\.js|vendor\/.*|types\/.*))$/;
  expect(names.filter((name) => !wanted.test(name))).toEqual([]);
  expect(names).toContain('package/dist/THIRD-PARTY-LICENSES.txt');
});

test.each([
  ['.', '@aws-sdk/client-s3'],
  ['.', '@actions/cache'],
  ['lambda', '@aws-sdk/client-lambda'],
])('dist/%s carries the notice of %s', (folder, name) => {
  const notices = readFileSync(join(PROJECT, 'dist', folder, 'THIRD-PARTY-LICENSES.txt'), 'utf8');
  for (const words of [`\n${name} `, '\ntar-stream ', 'Permission is hereby granted']) expect(notices).toContain(words);
});
