import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, cpSync, lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { CLI, command, NODE, PROJECT, start } from '../../support/command.js';
import { directory, file, hardLink, pax, symlink, tar } from '../../support/raw-tar.js';
import { sandbox } from '../../support/sandbox.js';
import { contents, snapshot } from '../../support/trees.js';

const names = Array.from({ length: 12 }, (_, i) => `d/${i}`);
const all = (content) => Object.fromEntries(names.map((name) => [name, content]));
const archiveOf = (content) =>
  tar(
    directory('d'),
    names.map((name) => file(name, content)),
    file('new/a', content),
  );
const staging = (out) => readdirSync(out).filter((name) => name.startsWith('.safe-untar-'));

function withFault(fault, args, options) {
  const preload = join(PROJECT, 'test/support/fs-faults.js');
  return start(NODE, ['--import', preload, CLI, ...args], { ...options, env: { FAULT: JSON.stringify(fault) } });
}

describe.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s leaves the destination as it was', (signal, status) => {
  test('while the source is silent', async () => {
    const box = sandbox(all('old'));
    const before = snapshot(box.root);
    const run = command(['-', '-C', box.out], { input: null });
    run.child.stdin.write(archiveOf('new').subarray(0, 4096));
    await vi.waitFor(() => expect(Object.values(contents(box.out))).toContain('new'), 30_000);
    run.child.kill(signal);
    expect(await run).toMatchObject({ status, stderr: expect.stringContaining('aborted') });
    expect(snapshot(box.root)).toEqual(before);
  });

  test('in the middle of the commit', async () => {
    const box = sandbox(all('old'));
    const before = snapshot(box.root);
    const run = await withFault({ call: 'renameSync', nth: 6, signal }, ['-', '-C', box.out], {
      input: archiveOf('new'),
    });
    expect([run.status, snapshot(box.root)]).toEqual([status, before]);
  });
});

test.each([1, 2, 3, 4, 25])(
  'after SIGKILL at rename %i no file is partial or lost, and the next run cleans up',
  async (nth) => {
    const box = sandbox(all('old'));
    const killed = await withFault({ call: 'renameSync', nth, signal: 'SIGKILL' }, ['-', '-C', box.out], {
      input: archiveOf('new'),
    });
    expect([killed.signal, staging(box.out).length]).toEqual(['SIGKILL', 2]);

    expect((await command(['-', '-C', box.out], { input: tar(file('other')) })).status).toBe(0);
    expect(staging(box.out)).toEqual([]);
    expect(contents(box.out)).toMatchObject(all(expect.stringMatching(/^(old|new)$/)));
  },
);

test('a rollback that fails says where the files are, and the next run puts them back', async () => {
  const box = sandbox(all('old'));
  const run = await withFault({ call: 'renameSync', nth: 3, times: 99, code: 'EIO' }, ['-', '-C', box.out], {
    input: archiveOf('new'),
  });
  expect(run.stderr).toContain(staging(box.out)[0]);
  await command(['-', '-C', box.out], { input: tar() });
  expect(contents(box.out)).toMatchObject(all('old'));
});

test.each([1, 2, 3])('a commit that fails at rename %i takes away the destination that it made', async (nth) => {
  const box = sandbox();
  const before = snapshot(box.root);
  const run = await withFault({ call: 'renameSync', nth, code: 'EIO' }, ['-', '-C', join(box.out, 'x/y')], {
    input: tar(file('a'), directory('b', { mode: 0o555 }), file('b/c'), file('d')),
  });
  expect([run.status, snapshot(box.root)]).toEqual([1, before]);
});

test('a lock file that cannot be removed does not fail a finished commit', async () => {
  const box = sandbox(all('old'));
  const run = await withFault({ call: 'unlinkSync', code: 'EIO' }, ['-', '-C', box.out], { input: archiveOf('new') });
  expect([run.status, staging(box.out)]).toEqual([0, [expect.stringMatching(/\.lock$/)]]);
  await command(['-', '-C', box.out], { input: tar() });
  expect(contents(box.out)).toEqual({ ...all('new'), 'new/a': 'new' });
});

test.each([0o077, 0o027, 0o002])('the umask %i applies, and is never changed, not even to read it', async (mask) => {
  const box = sandbox({ there: '/' });
  const guard = `data:text/javascript,process.umask(${mask}); process.umask = () => process.exit(9)`;
  const input = tar(
    ['there', 'new'].map((name) => directory(name, { mode: 0o777 })),
    directory('locked', { mode: 0o555 }),
    file('file', '', { mode: 0o666 }),
  );
  expect((await start(NODE, ['--import', guard, CLI, '-', '-C', box.out], { input })).status).toBe(0);
  const modes = ['there', 'new', 'locked', 'file'].map((name) => lstatSync(join(box.out, name)).mode & 0o777);
  expect(modes).toEqual([0o777, 0o777, 0o555, 0o666].map((mode) => mode & ~mask));
});

test("a live run's staging is left alone", async () => {
  const box = sandbox();
  const slow = command(['-', '-C', box.out], { input: null });
  slow.child.stdin.write(archiveOf('slow').subarray(0, 4096));
  await vi.waitFor(() => expect(Object.values(contents(box.out))).toContain('slow'), 30_000);
  expect((await command(['-', '-C', box.out], { input: archiveOf('quick') })).status).toBe(0);
  slow.child.stdin.end(archiveOf('slow').subarray(4096));
  expect([(await slow).status, contents(box.out)]).toEqual([0, { ...all('slow'), 'new/a': 'slow' }]);
});

test('runs that commit at the same time do not mix', async () => {
  const box = sandbox();
  const destination = join(box.out, 'fresh');
  // A harmless signal, for the delay that comes with it.
  const slowly = { call: 'renameSync', signal: 'SIGWINCH' };
  const runs = await Promise.all(
    [...'abcd'].map((text) => withFault(slowly, ['-', '-C', destination], { input: archiveOf(text) })),
  );
  expect(runs.map((run) => run.status)).toEqual([0, 0, 0, 0]);
  const tree = contents(destination);
  expect(tree).toEqual({ ...all(tree['new/a']), 'new/a': expect.any(String) });
});

describe('as Windows behaves', () => {
  const platform = 'win32';

  test('a rename that fails briefly is tried again', async () => {
    const box = sandbox(all('old'));
    const fault = { call: 'renameSync', nth: 3, times: 3, code: 'EPERM' };
    const input = archiveOf('new');
    expect((await withFault(fault, ['-', '-C', box.out], { input })).status).toBe(1);
    expect((await withFault({ ...fault, platform }, ['-', '-C', box.out], { input })).status).toBe(0);
    expect(contents(box.out)).toMatchObject(all('new'));
  });

  test('Ctrl-Break in the middle of the commit rolls it back', async () => {
    const box = sandbox(all('old'));
    const before = snapshot(box.root);
    const fault = { call: 'renameSync', nth: 6, signal: 'SIGBREAK', platform };
    const run = await withFault(fault, ['-', '-C', box.out], { input: archiveOf('new') });
    expect([run.stderr, snapshot(box.root)]).toEqual([expect.stringMatching(/aborted.*SIGBREAK/), before]);
  });

  test.each(['symlinkSync', 'linkSync'])('where %s is not permitted, links become copies', async (call) => {
    const box = sandbox();
    const input = tar(file('d/a', 'x'), call === 'linkSync' ? hardLink('e/a', 'd/a') : symlink('e', 'd'));
    await withFault({ call, times: 99, code: 'EPERM', platform }, ['-', '-C', box.out], { input });
    expect(contents(box.out)).toEqual({ 'd/a': 'x', 'e/a': 'x' });
  });
});

describe('for a user who is not root', () => {
  /** Runs the command as nobody if the tests run as root, from a copy that nobody can reach. */
  function plainUser(box) {
    const usual = ['-C', box.out];
    if (process.getuid() !== 0) return (input, args = usual) => command(['-', ...args], { input });
    cpSync(join(PROJECT, 'dist'), join(box.root, 'dist'), { recursive: true });
    copyFileSync(NODE, join(box.root, 'node'));
    execFileSync('chown', ['-R', '65534:65534', box.out]);
    return (input, args = usual) =>
      start(join(box.root, 'node'), [join(box.root, 'dist/cli.js'), '-', ...args], {
        input,
        uid: 65534,
        gid: 65534,
        cwd: '/',
      });
  }

  test('read-only directories are filled first, and can be unpacked over', async () => {
    const box = sandbox();
    const run = plainUser(box);
    for (const text of ['first', 'second']) {
      const result = await run(
        tar(directory('a', { mode: 0o555 }), directory('a/b', { mode: 0o500 }), file('a/b/c', text, { mode: 0o444 })),
      );
      expect(result).toMatchObject({ status: 0, stderr: '' });
      expect([contents(box.out), lstatSync(join(box.out, 'a/b')).mode & 0o777]).toEqual([{ 'a/b/c': text }, 0o500]);
    }
  });

  test('a destination whose top is not writable is refused with options that work', async () => {
    const box = sandbox({ bin: '/' });
    const run = plainUser(box);
    chmodSync(box.out, 0o555);
    const before = snapshot(join(box.root, 'home'));
    const input = tar(directory('bin'), file('bin/tool', 'x'));
    const { status, stderr } = await run(input);
    expect([status, snapshot(join(box.root, 'home'))]).toEqual([1, before]);

    const [, destination, include, rename] =
      /must be writable.*destination to "(.*)", include to "(.*)" and rename to "(.*)"/.exec(stderr);
    expect((await run(input, ['-C', destination, '--include', include, '--rename', rename])).status).toBe(0);
    expect(contents(box.out)).toEqual({ 'bin/tool': 'x' });
  });

  test('a permission error during the commit rolls it back', async () => {
    const box = sandbox({ ...all('old'), 'z/locked': 'old' });
    const run = plainUser(box);
    chmodSync(join(box.out, 'z'), 0o555);
    const before = snapshot(join(box.root, 'home'));
    const result = await run(
      Buffer.concat([archiveOf('new').subarray(0, -1024), tar(directory('z'), file('z/locked', 'new'))]),
    );
    expect(result).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/destination-failed.*"z\/locked".*permission denied.*exclude/),
    });
    expect(snapshot(join(box.root, 'home'))).toEqual(before);
  });
});

const UNSHARE = process.getuid() === 0 ? ['-m'] : ['-rm'];
const canMount = spawnSync('unshare', [...UNSHARE, 'mount', '-t', 'tmpfs', 'none', '/mnt']).status === 0;

describe.skipIf(!canMount)('with a file system mounted', () => {
  /** Runs a script with a 1 MiB file system on `out/<at>` that holds `old`, and copies `out` to `after`. */
  async function mounted(box, at, script) {
    const steps = `mount -t tmpfs -o size=1m,mode=755 none "out/${at}" && printf old > "out/${at}/old" && { ${script}; }; status=$?; cp -a out ../after; exit $status`;
    const env = { NODE, CLI, PRELOAD: join(PROJECT, 'test/support/fs-faults.js') };
    const run = await start('unshare', [...UNSHARE, 'sh', '-c', steps], { cwd: join(box.root, 'home'), env });
    return { ...run, after: join(box.root, 'after') };
  }

  test.each(['.', 'mount'])('a full disk at %s is named, and nothing changes', async (at) => {
    const box = sandbox({ [at]: '/' });
    box.save('a.tar', tar(file('first'), file(`${at}/old`, 'new'), file(`${at}/big`, Buffer.alloc(3e6, 1))));
    const run = await mounted(box, at, '"$NODE" "$CLI" ../a.tar -C out');
    expect(run).toMatchObject({ status: 1, stderr: expect.stringMatching(/destination-failed.*big.*disk is full/) });
    expect(contents(run.after)).toEqual({ [join(at, 'old')]: 'old' });
  });

  test('files, trees, links and holes cross a mount point', async () => {
    const box = sandbox({ mount: '/' });
    const sparse = [pax({ 'GNU.sparse.size': 3e6, 'GNU.sparse.map': '0,1' }), file('mount/holes', 's')];
    const records = [
      directory('mount'),
      file('mount/old', 'new', { mode: 0o755 }),
      directory('mount/d'),
      hardLink('mount/d/h', 'mount/old'),
      symlink('mount/l', 'old'),
    ];
    const archive = box.save('a.tar', tar(records, sparse));
    const run = await mounted(box, 'mount', '"$NODE" "$CLI" ../a.tar -C out');
    await command([archive, '-C', join(box.root, 'plain')]);
    expect([run.stderr, snapshot(run.after)]).toEqual(['', snapshot(join(box.root, 'plain'))]);
  });

  test('a kill beyond a mount point is recovered from', async () => {
    const box = sandbox({ mount: '/' });
    box.save('a.tar', tar(file('mount/old', 'new')));
    box.save('empty.tar', tar());
    const kill = `FAULT='{"call":"renameSync","nth":3,"signal":"SIGKILL"}' "$NODE" --import "$PRELOAD" "$CLI" ../a.tar -C out`;
    const run = await mounted(box, 'mount', `${kill}; test ! -e out/mount/old && "$NODE" "$CLI" ../empty.tar -C out`);
    expect([run.status, contents(run.after)]).toEqual([0, { 'mount/old': 'old' }]);
  });
});
