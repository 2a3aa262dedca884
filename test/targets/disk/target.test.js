import { chmodSync, chownSync, existsSync, lstatSync, readdirSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { extract } from '../../../src/index.ts';
import { directory, file, MTIME, symlink, tar } from '../../support/raw-tar.js';
import { sandbox, scratch } from '../../support/sandbox.js';
import { contents, plant } from '../../support/trees.js';

const modeOf = (root, path) => lstatSync(join(root, path)).mode & 0o7777;

test('modes lose the umask, setuid, setgid and sticky', async () => {
  const box = sandbox();
  await box.unpack(
    tar(
      file('run', '', { mode: 0o6777 }),
      file('key', '', { mode: 0o600 }),
      file('tmp/a'),
      directory('tmp', { mode: 0o1770 }),
      file('implied/a'),
    ),
  );
  const less = (mode) => mode & ~process.umask();
  expect(['run', 'key', 'tmp', 'implied'].map((path) => modeOf(box.out, path))).toEqual(
    [0o777, 0o600, 0o770, 0o777].map(less),
  );
});

test('times are kept for files, links and directories, or set to now', async () => {
  const archive = tar(directory('d'), file('d/a'), symlink('d/l', 'a'));
  const times = async (options) => {
    const box = sandbox({ 'd/there': '' });
    await box.unpack(archive, options);
    return ['d', 'd/a', 'd/l'].map((path) => lstatSync(join(box.out, path)).mtimeMs);
  };
  expect(await times()).toEqual(Array(3).fill(MTIME * 1000));
  const before = Date.now() - 1;
  expect(Math.min(...(await times({ mtime: 'now' })))).toBeGreaterThanOrEqual(before);
});

describe('a destination that holds files', () => {
  const existing = { 'd/a': 'old', 'd/mine': 'mine', link: 'old' };
  const archive = tar(
    directory('d', { mode: 0o700 }),
    file('d/a', 'first'),
    file('d/a', 'new'),
    file('d/b', 'new'),
    symlink('link', 'd'),
  );

  test('is merged into', async () => {
    const box = sandbox(existing);
    chmodSync(join(box.out, 'd'), 0o2755);
    expect((await box.unpack(archive)).tree).toEqual({ 'd/a': 'new', 'd/b': 'new', 'd/mine': 'mine', link: '-> d' });
    expect(modeOf(box.out, 'd')).toBe(0o2700);
  });

  test('keeps them under overwrite: never', async () => {
    const box = sandbox(existing);
    const mode = modeOf(box.out, 'd');
    expect(await box.unpack(archive, { overwrite: 'never' })).toMatchObject({
      tree: { ...existing, 'd/b': 'new' },
      files: 1,
      skipped: 3,
    });
    expect(modeOf(box.out, 'd')).toBe(mode);
  });

  test('refuses under overwrite: error, though not for a path that the archive has twice', async () => {
    expect(await sandbox(existing).refuse(archive, { overwrite: 'error' })).toMatchObject({
      code: 'already-exists',
      path: 'd/a',
    });
    expect((await sandbox({ d: '/' }).unpack(archive, { overwrite: 'error' })).tree['d/a']).toBe('new');
  });

  test.each([{}, { dryRun: true }, { overwrite: 'never' }])('never loses a directory (%j)', async (options) => {
    for (const intruder of [file('d'), symlink('d', 'a')]) {
      expect(await sandbox(existing).refuse(tar(file('a'), intruder), options)).toMatchObject({
        code: 'path-conflict',
        message: expect.stringMatching(/rename.*exclude/),
      });
    }
  });

  test.skipIf(process.getuid() !== 0)('passes on the group of a setgid directory', async () => {
    const box = sandbox({ 'a/shared': '/' });
    chownSync(join(box.out, 'a/shared'), 0, 50);
    chmodSync(join(box.out, 'a/shared'), 0o2775);
    await box.unpack(tar(file('a/shared/f'), directory('a/shared/d'), file('a/shared/d/g'), file('a/own')));
    expect(['shared/f', 'shared/d/g', 'own'].map((path) => lstatSync(join(box.out, 'a', path)).gid)).toEqual([
      50, 50, 0,
    ]);
    expect(modeOf(box.out, 'a/shared/d')).toBe(0o2755);
  });

  test('gives up a file for a directory', async () => {
    expect((await sandbox({ d: 'file' }).unpack(tar(file('d/a')))).tree).toEqual({ 'd/a': '' });
  });

  test('is unchanged by a dry run', async () => {
    expect(await sandbox(existing).unpack(archive, { dryRun: true })).toMatchObject({
      status: 'checked',
      files: 3,
      tree: existing,
    });
  });
});

describe('a symlink in the destination, where the archive has a directory', () => {
  const archive = tar(directory('lib'), file('lib/a', 'x'), file('bin/b', 'y'));
  const withLinks = (libTarget) => {
    const box = sandbox({ 'usr/lib': '/', 'usr/bin': '/', file: '' });
    symlinkSync(libTarget.replace('OUT', box.out), join(box.out, 'lib'));
    symlinkSync('usr/bin', join(box.out, 'bin'));
    return box;
  };

  test.each([
    ['usr/lib', 'usr/lib/a'],
    ['OUT/usr/lib', 'usr/lib/a'],
    ['/usr/lib', 'usr/lib/a'],
    ['bin/../lib64', 'usr/lib64/a'],
    ['.', 'a'],
  ])('that leads to %s is refused with the rename rules that work', async (target, path) => {
    const box = withLinks(target);
    const { code, message } = await box.refuse(archive);
    const rename = message.match(/[^"]+ => [^"]+/g);
    expect([code, rename.length]).toEqual(['path-conflict', 2]);
    expect((await box.unpack(archive, { rename })).tree).toMatchObject({ [path]: 'x', 'usr/bin/b': 'y' });
  });

  test.each(['../out-sibling', 'file', 'lib'])('that leads to %s is refused with no rule', async (target) => {
    const { message } = await withLinks(target).refuse(archive);
    expect(message).toContain('exclude');
    expect(message).not.toContain('=>');
  });
});

describe('the destination itself', () => {
  test.each(['link/../t', 'missing/../link/../t'])('is where the system finds %s', async (path) => {
    const root = scratch();
    plant(root, { 'deep/er': '/' });
    symlinkSync('deep/er', join(root, 'link'));
    await extract({ source: tar(file('a')), destination: `${root}/${path}` });
    expect(contents(root)).toEqual({ 'deep/er': '/', 'deep/t/a': '', link: '-> deep/er' });
  });

  test('is made, and unmade if every archive is refused', async () => {
    const root = scratch();
    plant(root, { '1.tar': tar(file('../a')), '2.tar': 'junk' });
    await expect(extract({ source: root, destination: join(root, 'x/y') })).rejects.toMatchObject({
      code: 'unsafe-path',
    });
    await extract({ source: tar(file('a')), destination: join(root, 'x/y'), dryRun: true });
    expect(existsSync(join(root, 'x'))).toBe(false);
    await extract({ source: tar(), destination: join(root, 'x/y') });
    expect(contents(join(root, 'x'))).toEqual({ y: '/' });
  });

  test('may be a symlink, but not a file', async () => {
    const root = scratch();
    plant(root, { real: '/', file: '' });
    symlinkSync('real', join(root, 'link'));
    await extract({ source: tar(file('a')), destination: join(root, 'link') });
    expect(contents(root)).toEqual({ 'real/a': '', link: '-> real', file: '' });
    for (const path of ['file', 'file/below']) {
      await expect(extract({ source: tar(), destination: join(root, path) })).rejects.toMatchObject({
        code: 'destination-failed',
      });
    }
  });
});

test('a name too long for the file system is named', async () => {
  expect(await sandbox().refuse(tar(file('n'.repeat(256))))).toMatchObject({
    code: 'destination-failed',
    message: expect.stringMatching(/too long.*rename/),
  });
});

test("another machine's staging goes only when its heartbeat has stopped", async () => {
  const [live, dead] = ['1', '2'].map((pid) => `.safe-untar-00000000-${pid}-0-00000000`);
  const box = sandbox({ [`${live}/new/a`]: '', [`${dead}/new/a`]: '', [`${dead}.lock`]: '' });
  utimesSync(join(box.out, dead), MTIME, MTIME);
  await box.unpack(tar(file('a')));
  expect(readdirSync(box.out).sort()).toEqual([live, 'a']);
});

test("waiting for another run's lock is announced", async () => {
  const other = '.safe-untar-00000000-1-0-00000000';
  const box = sandbox({ [other]: '/', [`${other}.lock`]: '' });
  const waits = [];
  const onProgress = ({ waiting }) => {
    if (!waiting) return;
    waits.push(waiting);
    rmSync(join(box.out, `${other}.lock`), { force: true });
  };
  expect((await box.unpack(tar(file('a')), { onProgress, signal: AbortSignal.timeout(20_000) })).files).toBe(1);
  expect(waits).toEqual([expect.stringMatching(/another run.*another machine.*5 minutes/)]);
});
