// The decoders that need WebAssembly, in programs and shells that get in its way.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { CLI, NODE, PROJECT, start } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { contents } from '../support/trees.js';
import { pipe } from './decoder-contract.js';

const WITHOUT_ZSTD =
  "Object.defineProperty(process.getBuiltinModule('node:zlib'), 'createZstdDecompress', { value: 0 });";

function withArchive(command) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'archive'), pipe(command, tar([file('a', 'text')])));
  return cwd;
}

test('a Node without zstd reads it in a program that has replaced fetch, and leaves that in place', async () => {
  const cwd = withArchive('zstd');
  const program = `${WITHOUT_ZSTD}
    const own = (globalThis.fetch = () => Promise.reject(new Error('no network')));
    const { extract } = await import('${pathToFileURL(join(PROJECT, 'dist/index.js'))}');
    await extract({ source: 'archive', destination: 'out' });
    console.log(fetch === own);`;
  expect(await start(NODE, ['--input-type=module', '-e', program], { cwd })).toMatchObject({
    status: 0,
    stdout: 'true\n',
  });
  expect(contents(join(cwd, 'out'))).toEqual({ a: 'text' });
});

// Newer versions of Node notice the limit, and reserve less by themselves.
test.skipIf(process.platform !== 'linux').each(['xz', 'zstd'])(
  '%s under ulimit -v is read, at the latest with the advice in the message',
  async (command) => {
    const cwd = withArchive(command);
    const args = ['-c', 'ulimit -v 4000000; exec "$@"', 'sh', NODE, CLI, 'archive', '-C', 'out'];
    let run = await start('sh', args, { cwd });
    if (run.status !== 0) {
      expect(run.stderr).toMatch(/^.*limit-exceeded.*ulimit -v.*\n$/);
      run = await start('sh', args, { cwd, env: { NODE_OPTIONS: /NODE_OPTIONS=(\S+)/.exec(run.stderr)[1] } });
    }
    expect(run).toMatchObject({ status: 0, stderr: '' });
    expect(contents(join(cwd, 'out'))).toEqual({ a: 'text' });
  },
);
