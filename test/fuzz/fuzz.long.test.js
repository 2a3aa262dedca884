import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sandbox } from '../support/sandbox.js';
import { attempt } from './attempt.js';
import { makeCase } from './cases.js';
import * as indexes from './index-cases.js';

test("the fuzzer's first cases give no finding, and reach both acceptance and refusal", async () => {
  const results = new Set();
  for (let number = 0; number < 500; number++) results.add(await attempt(makeCase(number)));
  expect([...results]).toEqual(expect.arrayContaining(['accepted', 'corrupt', 'truncated', 'limit-exceeded']));
});

test('so do its first mutated indexes', async () => {
  const results = new Set();
  for (let number = 0; number < 200; number++) results.add(await indexes.attempt(indexes.makeCase(number)));
  expect([...results]).toEqual(expect.arrayContaining(['index: accepted', 'index: corrupt']));
});

// None of these ever finishes, and only the first has a limit on its time, so the machine's speed does not matter.
test.each([
  ['loops for ever', 'for (;;);', 'of processor time', '1500'],
  [
    'keeps too much memory',
    'globalThis.kept = Buffer.alloc(400e6, 1); setInterval(() => {}, 1000); await new Promise(() => {});',
    'of memory',
  ],
  ['waits for nothing', 'await new Promise(() => {});', 'cannot happen'],
])('the fuzzer fails a reader that %s', (_, body, finding, FUZZ_CPU_MS = 'Infinity') => {
  const library = join(sandbox().root, 'library.mjs');
  writeFileSync(library, `export async function* readEntries() { ${body} }`);
  const run = spawnSync(process.execPath, [join(import.meta.dirname, 'run.js'), '60', '0'], {
    env: { ...process.env, FUZZ_LIBRARY: library, FUZZ_CPU_MS },
    encoding: 'utf8',
  });
  expect(run).toMatchObject({ status: 1, stderr: expect.stringMatching(`Case 0: .*${finding}`) });
});
