import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { PROJECT, start } from '../support/command.js';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';
import { CALLS_A_CHECK, FOR_1_0, FOR_1_1 } from './every-export.js';

const TYPES = ['package.json', 'dist/index.d.ts', 'dist/types'];
const TSCONFIG = { compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: [], noEmit: true } };

async function install(commit, destination) {
  if (commit)
    await extract({ source: execFileSync('git', ['archive', commit, ...TYPES], { cwd: PROJECT }), destination });
  else for (const name of TYPES) cpSync(join(PROJECT, name), join(destination, name), { recursive: true });
}

const namesIn = (text, keyword) =>
  [...text.matchAll(new RegExp(`${keyword} (?:type )?{([^}]*)} from`, 'g'))]
    .flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g))
    .sort();

test.each([
  ['1.0.0', '08bf3a7', [FOR_1_0, CALLS_A_CHECK]],
  ['1.1.0', 'ff914eb', [FOR_1_0, FOR_1_1]],
  ['today', undefined, [FOR_1_0, CALLS_A_CHECK, FOR_1_1]],
])('programs that use every export compile against the types of %s', async (_, commit, programs) => {
  const cwd = scratch();
  const installed = join(cwd, 'node_modules/safe-untar');
  await install(commit, installed);
  const exported = namesIn(readFileSync(join(installed, 'dist/types/index.d.ts'), 'utf8'), 'export');
  expect([...new Set(namesIn(programs.join(''), 'import'))]).toEqual(exported);

  const files = Object.fromEntries(programs.map((program, number) => [`use${number}.ts`, program]));
  plant(cwd, { ...files, 'package.json': '{ "type": "module" }', 'tsconfig.json': JSON.stringify(TSCONFIG) });
  const compiled = await start(process.execPath, [join(PROJECT, 'node_modules/typescript/bin/tsc')], { cwd });
  expect(compiled).toMatchObject({ status: 0, stdout: '' });
});
