import { execFileSync } from 'node:child_process';
import { appendFileSync, readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { expect, test } from 'vitest';
import { directoryEntry, fileEntry, mapEntries, pack, readEntries, symlinkEntry } from '../../src/index.ts';
import { directory, file, hardLink, tar } from '../support/raw-tar.js';
import { scratch, treeOf } from '../support/sandbox.js';
import { installed } from '../support/tools.js';
import { entriesIn, namesIn } from './support.js';

async function packed(source, options) {
  const destination = join(scratch(), 'out.tgz');
  await pack({ source, destination, ...options });
  return destination;
}

test("a tarball's paths are rewritten in place", async () => {
  const archive = join(scratch(), 'a.tgz');
  writeFileSync(archive, tar(directory('./v1/'), file('./v1/a', 'text'), hardLink('./v1/b', './v1/a')));
  const source = mapEntries(readEntries(archive), (entry) => ({ ...entry, path: entry.path.replace('v1', 'app') }));
  await pack({ source, destination: archive });
  expect(await treeOf(archive)).toEqual({ 'app/a': 'text', 'app/b': 'text' });
});

test('built entries keep their order, modes and times, and lose their owners', async () => {
  const owner = { uid: 7, gid: 8, uname: 'u', gname: 'g', pax: { uid: '7', path: 'other' } };
  const entries = [
    fileEntry('z', 'x', { mode: 0, mtime: new Date(-86_400_000), ...owner }),
    directoryEntry('d', { mode: 0o1777, mtime: new Date('2500-01-01Z') }),
    symlinkEntry('l', 'ü', { mtime: new Date(1999) }),
    { ...directoryEntry('null'), type: 'character-device', deviceMajor: 1, deviceMinor: 3 },
    fileEntry('left-out.map'),
  ];
  expect(await entriesIn(await packed(entries, { exclude: '*.map' }))).toMatchObject([
    { path: 'z', text: 'x', mode: 0, mtime: entries[0].mtime, uid: 0, gid: 0, uname: '', gname: '' },
    { path: 'd/', mode: 0o1777, mtime: entries[1].mtime },
    { linkTarget: 'ü', format: 'pax', mtime: new Date(1000) },
    { type: 'character-device', deviceMajor: 1, deviceMinor: 3 },
  ]);
});

test('strict portability gives plain ustar, whatever the entries were', async () => {
  const names = [`${'a'.repeat(155)}/${'b'.repeat(100)}`, `${'a'.repeat(155)}/c/${'d'.repeat(98)}`];
  const entries = [fileEntry('f', '', { format: 'gnu' }), ...names.map((name) => directoryEntry(name))];
  const formats = (await entriesIn(await packed(entries, { portability: 'strict' }))).map(({ format }) => format);
  expect(formats).toEqual(['ustar', 'ustar', 'ustar']);
});

test('no entries make an empty archive', async () => {
  expect(await namesIn(await packed(mapEntries([fileEntry('a')], () => null)))).toEqual([]);
});

test.each([
  ['a name that leads outside', [fileEntry('../a')], 'unsafe-path'],
  ['a NUL in a name', [fileEntry('a\0b')], 'invalid-file-name'],
  ['a file under a file', [fileEntry('a'), fileEntry('a/b')], 'path-conflict'],
  ['a hard link without its file', [{ ...fileEntry('a'), type: 'hardlink', linkTarget: 'b' }], 'missing-link-target'],
  ['a short body', [{ ...fileEntry('a', 'x'), size: 2 }], 'source-failed'],
  ['a long body', [{ ...fileEntry('a', 'xyz'), size: 2 }], 'source-failed'],
  ['what is no entry', [{ path: 'a' }], 'source-failed'],
  ['a damaged archive', readEntries(tar(file('a', 'x'.repeat(2000))).subarray(0, 1024)), 'truncated'],
])('%s is refused, and leaves no file', async (_, source, code) => {
  const root = scratch();
  await expect(pack({ source, destination: join(root, 'new/out.tgz') })).rejects.toMatchObject({ code });
  expect(readdirSync(root)).toEqual([]);
});

test('a signal ends a wait for an entry', async () => {
  const controller = new AbortController();
  async function* stalled() {
    yield fileEntry('a');
    await new Promise(() => controller.abort());
  }
  await expect(packed(stalled(), { signal: controller.signal })).rejects.toMatchObject({ code: 'aborted' });
});

// Only the headers are packed. The content is a hole in the archive, which the readers seek past.
test.each(installed('tar', 'bsdtar'))('%s reads the header of a file over 8 GiB', async (tool) => {
  const root = scratch();
  const [archive, size] = [join(root, 'out.tar'), 2 ** 33 + 512];
  writeFileSync(join(root, 'huge'), '');
  truncateSync(join(root, 'huge'), size);
  const destination = new Writable({
    write(chunk, _, done) {
      writeFileSync(archive, chunk.subarray(0, 1536));
      done(new Error('enough'));
    },
  });
  const packing = pack({ source: 'huge', workingDirectory: root, destination, compression: 'none' });
  await expect(packing).rejects.toMatchObject({ code: 'destination-failed' });
  truncateSync(archive, 1536 + size);
  appendFileSync(archive, tar(file('after')));

  expect(execFileSync(tool, ['-tvf', archive], { encoding: 'utf8' })).toMatch(
    new RegExp(` ${size} .* huge\n.* after\n$`),
  );
  for await (const entry of readEntries(archive)) return expect(entry).toMatchObject({ path: 'huge', size });
});
