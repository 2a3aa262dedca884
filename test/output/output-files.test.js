import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newStagingName } from '../../src/targets/disk/owner.ts';
import { CLI, command, NODE, PROJECT, start } from '../support/command.js';
import { file, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';

function workspace() {
  const cwd = scratch();
  plant(cwd, { 'a.tar': tar(file('f', 'x')), 'd/f': 'x' });
  return cwd;
}

const hiddenIn = (cwd) => readdirSync(cwd, { recursive: true }).filter((path) => /(^|\/)\./.test(path));

test.each([
  'a.tar -C out --manifest z --write-index z/i',
  'a.tar -C out --manifest z/deep/m --write-index ./z',
  'a.tar -C out --manifest out/z --write-index out/z/i',
  '-cf z.tgz d --write-index z.tgz/i',
  '-cf z/a.tgz d --write-index z',
])('%s is refused before any work', async (line) => {
  const cwd = workspace();
  const { status, stderr } = await command(line.split(' '), { cwd });
  expect([status, readdirSync(cwd).sort()]).toEqual([2, ['a.tar', 'd']]);
  expect(stderr).toContain('would lie under');
});

test.each([
  'a.tar -C out --manifest m --write-index i',
  'a.tar -C out --manifest out/m --write-index new/deep/i',
  '-cf new/a.tgz d --write-index i',
])('the next run removes the temporary files of a killed %s', async (line) => {
  const cwd = workspace();
  const env = { FAULT: JSON.stringify({ call: 'renameSync', signal: 'SIGKILL' }) };
  const preload = join(PROJECT, 'test/support/fs-faults.js');
  const killed = await start(NODE, ['--import', preload, CLI, ...line.split(' ')], { cwd, env });
  expect(killed.signal).toBe('SIGKILL');
  expect(hiddenIn(cwd).filter((path) => !path.includes('/'))).not.toEqual([]);

  // So that the nearest directory is another one this time.
  mkdirSync(join(cwd, 'new/deep'), { recursive: true });
  expect((await command(line.split(' '), { cwd })).status).toBe(0);
  expect(hiddenIn(cwd)).toEqual([]);
});

test('the temporary file of a run that is still going stays', async () => {
  const cwd = workspace();
  const temporary = join(cwd, newStagingName());
  writeFileSync(temporary, '');
  expect((await command(['a.tar', '--manifest', 'm'], { cwd })).status).toBe(0);
  expect(existsSync(temporary)).toBe(true);
});
