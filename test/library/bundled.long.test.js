// The library inside another program's bundle.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { NODE, PROJECT, start } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { contents, plant } from '../support/trees.js';

const PROGRAM = `
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { availableParallelism } from 'node:os';
import { extract } from './dist/index.js';

async function main() {
  const server = createServer((_, response) => response.end(readFileSync('a.tgz'))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  await extract({ source: 'http://127.0.0.1:' + server.address().port + '/a.tgz', destination: 'out/url' });
  server.close();
  await extract({ source: 'a.tgz', destination: 'out/gzip' });
  await extract({ source: 'a.txz', destination: 'out/xz' });

  // The first run starts the file thread, and the second has it answer. A broken one would go unnoticed otherwise.
  const thread = once(process, 'worker').then(async ([worker]) => {
    worker.ref();
    await once(worker, 'message');
    return worker;
  });
  await extract({ source: 'many.tar', destination: 'first' });
  const answered = availableParallelism() > 1 ? once(await thread, 'message') : undefined;
  await extract({ source: 'many.tar', destination: 'second' });
  await answered;
  console.log('done');
}
main();
`;

test
  .skipIf(!has('xz'))
  .each([
    { format: 'cjs' },
    { format: 'cjs', minify: true },
    { format: 'cjs', minify: true, keepNames: true },
    { format: 'esm', minify: true },
  ])('gzip, xz, a URL and the file thread work when esbuild bundles with %j', async (options) => {
  const cwd = scratch();
  const archive = tar(file('a', 'x'));
  const many = tar(Array.from({ length: 400 }, (_, i) => file(`f${i}`, 'x')));
  plant(cwd, { 'a.tgz': gzipSync(archive), 'a.txz': execFileSync('xz', { input: archive }), 'many.tar': many });
  const outfile = join(cwd, options.format === 'cjs' ? 'program.cjs' : 'program.mjs');
  const stdin = { contents: PROGRAM, resolveDir: PROJECT };
  const { warnings } = await build({ ...options, stdin, outfile, bundle: true, platform: 'node', logLevel: 'silent' });
  expect(warnings.map(({ text }) => text)).toEqual([]);

  expect(await start(NODE, [outfile], { cwd })).toMatchObject({ status: 0, stdout: 'done\n', stderr: '' });
  expect(contents(join(cwd, 'out'))).toEqual({ 'url/a': 'x', 'gzip/a': 'x', 'xz/a': 'x' });
  expect(readdirSync(join(cwd, 'second'))).toHaveLength(400);
});
