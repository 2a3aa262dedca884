import { expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.ts';
import { file, tar } from '../support/raw-tar.js';
import { workspace } from './workspace.js';

const FILES = { 'd/k.pem': 'k', 'd/link': '-> k.pem', 'a.tar': tar(file('dir/a')) };
const parsed = (line) => parseArguments(line.split(' '));

test.each([
  ['-xof a.tar --no-same-owner --no-same-permissions --no-xattrs', '-xf a.tar'],
  ['xof a.tar', '-xf a.tar'],
  ['-xUf a.tar --unlink-first', '-xf a.tar'],
  ['-cf a.tar --uid 0 --gid=0 --no-mac-metadata --wildcards --no-anchored d', '-cf a.tar d'],
  ['-cpf a.tar --sort=name --owner=0 --group 0 --numeric-owner -H pax d', '-cf a.tar d'],
  ['-cf a.tar --owner=root:0 --sort name -C d .', '-cf a.tar -C d .'],
  ['chf a.tar d', '-cf a.tar --follow-symlinks d'],
  ['-cf a.tar --dereference d', '-cf a.tar --follow-symlinks d'],
])('%s means %s', (line, plain) => {
  expect(parsed(line)).toEqual(parsed(plain));
});

test.each([
  ['a.tar -o out', '-C names the destination'],
  ['a.tar --count-dot false', 'give --no-count-dot'],
  ['-xf a.tar --dry-run true', 'give --dry-run alone'],
  ['-cof a.tar d', "tar's -o"],
  ['-cf a.tar --sort=inode d', 'only as name'],
  ['-cf a.tar --group=staff d', 'only as 0'],
  ['-xf a.tar --owner=0', "tar's --owner"],
  ['a.tar --follow-symlinks', '--links copy'],
])('%s is a usage error', (line, words) => {
  expect(() => parsed(line)).toThrow(words);
});

test.each([
  ['-cf o.snapshot d', {}, 0, /^warning \(unknown-ending\).*--compression/],
  ['-czf o.snapshot d', {}, 0, /^$/],
  ['-cf o.tgz --exclude *.{key,pem} d', {}, 0, /^warning \(unused-exclusion\).*"d\/k.pem"/],
  ['-cf o.tgz --exclude d/**/k.pem d', {}, 0, /is packed. tar's pattern has no \*\*/],
  ['-cf o.tgz d', { TAR_OPTIONS: '--exclude=.env' }, 0, /^warning \(ignored-variable\).*TAR_OPTIONS/],
  ['-cf o.tgz d', { TAR_OPTIONS: '--owner=0 --no-same-owner' }, 0, /^$/],
  ['-cf o.tgz d', { TAR_OPTIONS: '--owner 0 --group 0' }, 0, /^$/],
  ['-xf a.tar', { TAR_OPTIONS: '--exclude=a' }, 0, /^warning \(ignored-variable\)/],
  ['extract a.tar', {}, 2, /no subcommands. Use safe-untar ARCHIVE -C DIRECTORY\n/],
  ['-xf a.tar a', {}, 1, /has no member "a". A member is a whole path as archived, such as "dir\/a"/],
])('%s with %j', async (line, env, status, stderr) => {
  const result = await workspace(FILES).run(line.split(' '), { env });
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(stderr) });
});

test('-h packs what a link leads to', async () => {
  const { stdout } = await workspace(FILES).run(['-chf', 'o.tgz', 'd', '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ files: 2, links: 0 });
});
