import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.ts';
import { outputHooks } from '../../src/cli/output.ts';
import { progressLine } from '../../src/cli/progress-bar.ts';
import { kebabCase, OPTION_NAMES } from '../../src/options/options.ts';
import { CLI, command, NODE, PROJECT, SAMPLE, start } from '../support/command.js';
import { directory, file, hardLink, record, symlink, tar } from '../support/raw-tar.js';
import { has, installed } from '../support/tools.js';
import { contents, gnuSnapshot, gnuTar, snapshot } from '../support/trees.js';
import { workspace } from './workspace.js';

test('a packed node_modules comes out as GNU tar unpacks it', async () => {
  const { cwd, run } = workspace();
  const packages = ['.bin', 'vitest', 'esbuild', 'tar-stream', '@actions/core'].map((name) => `node_modules/${name}`);
  gnuTar(['-czf', join(cwd, 'modules.tgz'), '-C', PROJECT, ...packages]);
  expect(await run(['modules.tgz', '-C', 'out'])).toMatchObject({ status: 0, stderr: '' });
  // The archive has no entry for these, so they get the present time.
  const implied = { node_modules: expect.any(String), 'node_modules/@actions': expect.any(String) };
  expect(snapshot(join(cwd, 'out'))).toEqual({
    ...gnuSnapshot(join(cwd, 'modules.tgz'), join(cwd, 'gnu')),
    ...implied,
  });
});

test('the sample unpacks into the working directory, with one line said and its script executable', async () => {
  const { cwd, run } = workspace();
  const { stdout, stderr } = await run([SAMPLE]);
  expect([stdout, stderr]).toEqual([
    expect.stringMatching(/^Extracted \S+ to \.: 2 files \(114 B\), 2 directories, 1 link in [\d.]+ m?s\n$/),
    '',
  ]);
  expect(execFileSync(join(cwd, 'sample/hello')).toString()).toBe('Hello from safe-untar\n');
});

test.each(installed('gzip', 'zstd', 'xz', 'bzip2'))('%s is read from standard input', async (tool) => {
  const { run, out } = workspace();
  const input = execFileSync(tool, ['-c'], { input: tar(file('a', 'x')) });
  expect([await run(['-', '-C', 'out', '-q'], { input }), out()]).toEqual([
    { status: 0, signal: null, stdout: '', stderr: '' },
    { a: 'x' },
  ]);
});

test('a named pipe is read, and a silent one keeps neither a refusal nor a signal waiting', async () => {
  const { cwd, run, out } = workspace();
  execFileSync('mkfifo', ['pipe'], { cwd });
  const reading = run(['pipe', '-C=out']);
  await writeFile(join(cwd, 'pipe'), tar(file('a', 'x')));
  expect([(await reading).status, out()]).toEqual([0, { a: 'x' }]);

  const refused = run(['pipe', '-C', 'out']);
  await using writer = await open(join(cwd, 'pipe'), 'w');
  await writer.write(file('../a'));
  expect((await refused).stderr).toContain('unsafe-path');

  const waiting = run(['pipe', '-C', 'out']);
  await vi.waitFor(() => expect(Object.keys(out())).toHaveLength(2), 30_000);
  waiting.child.kill('SIGINT');
  expect([(await waiting).status, out()]).toEqual([130, { a: 'x' }]);
});

describe('several archives', () => {
  const inbox = {
    'in/a.tar.gz': gzipSync(tar(file('f', 'a'))),
    'in/b.TAR': tar(file('f', 'b')),
    'in/notes.txt': '',
    'in/._a.tar.gz': '',
  };

  test.each(['in', 'in/*.{gz,TAR}'])('%s names them', async (spec) => {
    const { run, out } = workspace(inbox);
    expect([(await run([spec, '-C', 'out/{name}'])).status, out()]).toEqual([0, { 'a/f': 'a', 'b/f': 'b' }]);
  });

  test('a file whose name looks like a glob or a template is that file', async () => {
    const { run, out } = workspace({ '[1] $& {name}.tar': tar(file('f')) });
    await run(['[1] $& {name}.tar', '-C', 'out/{name}']);
    expect(out()).toEqual({ '[1] $& {name}/f': '' });
  });

  test('a name cannot lead its archive out of the template', async () => {
    const { run, cwd } = workspace({ '...tar': tar(file('f')) });
    expect((await run(['...tar', '-C', 'out/{name}'])).stderr).toContain('unsafe-path');
    expect(Object.keys(contents(cwd))).toEqual(['...tar']);
  });

  test.each([
    ['always', 'quick'],
    ['never', 'slow'],
  ])('in one destination, order decides and not speed (%s)', async (overwrite, winner) => {
    const { run, out } = workspace({
      '1.tgz': gzipSync(tar(file('big', randomBytes(8e6)), file('f', 'slow'))),
      '2.tar': tar(file('f', 'quick')),
    });
    await run(['1.tgz', '2.tar', '-C', 'out', '--overwrite', overwrite, '--exclude', 'big']);
    expect(out()).toEqual({ f: winner });
  });

  test('one that fails does not stop the others', async () => {
    const { run, out } = workspace({ 'bad.tar': tar(file('../f')), 'good.tar': tar(file('f')), empty: '/' });
    const { status, stdout } = await run([
      'bad.tar',
      'missing.tar',
      '*.zip',
      'empty',
      'good.tar',
      '-C',
      'out',
      '--json',
    ]);
    const { ok, archives } = JSON.parse(stdout);
    expect([status, ok, out()]).toEqual([1, false, { f: '' }]);
    expect(archives.map(({ error, status }) => error?.code ?? status)).toEqual([
      'unsafe-path',
      ...Array(3).fill('source-failed'),
      'extracted',
    ]);
    expect(archives[0].error).toEqual({
      code: 'unsafe-path',
      path: '../f',
      message: expect.stringMatching(/^bad.tar: "..\/f"/),
    });
  });
});

test.each(['out', 'out/', 'empty', '.', '*.md', 'dir/file -C out'])(
  'a.tar %s exits with 2 before any work',
  async (words) => {
    const { run, cwd } = workspace({ 'a.tar': tar(file('dir/file')), empty: '/' });
    const result = await run(['a.tar', ...words.split(' ')]);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringMatching(/-C .*--include /) });
    expect(Object.keys(contents(cwd))).toEqual(['a.tar', 'empty']);
  },
);

test('a stray word may come first, and one of several directories may be empty', async () => {
  const { run, out } = workspace({ 'in/a.tar': tar(file('out/a')), empty: '/' });
  expect([(await run(['out', 'in/a.tar'])).status, out()]).toEqual([2, {}]);
  expect([(await run(['in', 'empty'])).status, out()]).toEqual([1, { a: '' }]);
});

test('a later word may be a directory of archives, a glob, a missing tarball or an archive with no ending', async () => {
  const [a, b, c, d] = [...'abcd'].map((name) => tar(file(`out/${name}`)));
  const { run, out } = workspace({ 'a.tar': a, 'in/b.tar': b, blob: c, 'd.bin': d });
  const { status } = await run(['a.tar', 'in', 'missing.tgz', 'blob', '*.bin', '*.tar.{gz,xz}']);
  expect([status, Object.keys(out())]).toEqual([1, [...'abcd']]);
});

test('--json prints the report and nothing else', async () => {
  const { stdout } = await workspace().run([SAMPLE, '-C', 'out', '--json']);
  const counts = {
    files: 2,
    directories: 2,
    links: 1,
    skipped: 0,
    bytes: 114,
    durationMs: expect.any(Number),
    warnings: [],
  };
  const sha256 = execFileSync('sha256sum', [SAMPLE]).toString().slice(0, 64);
  expect(JSON.parse(stdout)).toEqual({
    ok: true,
    archives: [{ source: SAMPLE, destination: 'out', status: 'extracted', sha256, ...counts }],
  });
});

test('flags repeat, take = and have --no- forms', async () => {
  const { run, out } = workspace({ 'a.tar': tar(file('t/a'), file('t/b'), file('t/c')) });
  await run([
    '--include=a',
    '--include',
    'b',
    '--strip-components=1',
    '--dry-run',
    '--no-dry-run',
    '-Cout',
    '--',
    'a.tar',
  ]);
  expect(out()).toEqual({ a: '', b: '' });
});

test.each([
  [[], 'name an archive'],
  [[SAMPLE, '--strip-component', '1'], 'Did you mean --strip-components?'],
  [[SAMPLE, '--links', 'cpoy'], 'Did you mean copy?'],
  [[SAMPLE, '--max-size', 'large'], '--max-size "large"'],
  [[SAMPLE, '-C'], '-C needs a value'],
  [[SAMPLE, '--sha256', ''], '--sha256 needs a value'],
  [[SAMPLE, '--exclude', '--json'], '--exclude needs a value'],
  [[SAMPLE, '-C', 'out/{key}'], 'needs an s3:// source'],
  [[SAMPLE, '--prune'], 'needs an s3:// destination'],
  [[' https://user:password@127.0.0.1/a?signature'], 'invalid archive "https://127.0.0.1/a"'],
  [['https:/user:password@127.0.0.1/a'], 'invalid archive "https://127.0.0.1/a"'],
  [['user:password@127.0.0.1/a?token=x'], 'invalid archive "127.0.0.1/a"'],
  [[SAMPLE, '--sha256', 'https://127.0.0.1/sum?token=x'], 'invalid --sha256: expected'],
  [[SAMPLE, '--dir', 'out'], 'Did you mean --destination?'],
  [[SAMPLE, '--manifest', '-'], '/dev/stdout'],
  [['-xzpf', SAMPLE], "tar's -p has no equivalent"],
  [['ftp://user:password@127.0.0.1/a.tar'], 'invalid archive "ftp://127.0.0.1/a.tar"'],
])('the usage error %j exits with 2 before any work', async (args, words) => {
  const { run, cwd } = workspace();
  expect(await run(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(words) });
  expect(contents(cwd)).toEqual({});
});

test('--help has every option within 80 columns, and --version is the package’s', async () => {
  const { stdout } = await command(['--help']);
  for (const name of OPTION_NAMES) expect(stdout).toContain(`--${kebabCase(name)} `);
  expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
  expect((await command(['--version'])).stdout).toBe(
    `${JSON.parse(readFileSync(join(PROJECT, 'package.json'))).version}\n`,
  );
});

test('--list shows where each entry would land, and writes nothing', async () => {
  const input = tar(
    directory('./'),
    directory('t/d'),
    file('t/d/a\n\x1b[2J', 'abc'),
    symlink('t/l', 'd'),
    hardLink('t/h', 't/d/a\n\x1b[2J'),
    file('t/x'),
  );
  const { run, out } = workspace();
  const { stdout } = await run(['-t', '-', '-C', 'out', '--strip-components', '1', '--exclude', 'x'], { input });
  expect([stdout.split('\n'), out()]).toEqual([
    [
      'drwxr-xr-x          0 2023-11-14 22:13 out/d/',
      '-rw-r--r--          3 2023-11-14 22:13 out/d/a\\n\\x1b[2J',
      'hrw-r--r--          0 2023-11-14 22:13 out/h link to out/d/a\\n\\x1b[2J',
      '-rw-r--r--          0 2023-11-14 22:13 t/x (skipped: excluded)',
      'lrwxrwxrwx          0 2023-11-14 22:13 out/l -> d',
      '',
    ],
    {},
  ]);
});

test('--list marks each entry that would be refused, reads on, and exits with 1', async () => {
  const input = tar(file('../a'), symlink('l', '/etc'), file('b'), file('b/c'), file('d'));
  const { status, stdout } = await workspace().run(['--list', '-'], { input });
  expect([status, stdout.match(/(?<=22:13 ).*/g).sort()]).toEqual([
    1,
    [
      '../a (refused: unsafe-path)',
      'b',
      'b/c (refused: path-conflict)',
      'd',
      'l -> /etc (refused: unsafe-link-target)',
    ],
  ]);
});

test('--list looks for conflicts only in a destination that is named', async () => {
  const { run } = workspace({ 'a.tar': tar(file('a/b'), file('c')), a: 'file', 'c/d': '' });
  expect(await run(['--list', 'a.tar'])).toMatchObject({ status: 0, stderr: '' });
  expect(await run(['--list', 'a.tar', '-C', '.'])).toMatchObject({ status: 1, stdout: expect.stringContaining(' c') });
});

test('a wait for another run is said once, unless --quiet', () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  for (const args of [['a.tar'], ['a.tar', '--quiet']]) {
    const { onProgress } = outputHooks(parseArguments(args), '.');
    for (const entries of [1, 2]) onProgress({ source: 'a.tar', entries, waiting: 'waiting for another run' });
  }
  const written = write.mock.calls.flat();
  write.mockRestore();
  expect(written).toEqual(['a.tar: waiting for another run\n']);
});

test.each([[[]], [['--json']]])('no control character of a name reaches the terminal (%j)', async (flags) => {
  const input = tar(record({ name: 'a\x1b\u009b\u202e', flag: '6' }), file('../b\x1b\u009b\r'));
  const { stdout, stderr } = await workspace().run(['-', ...flags], { input });
  expect(stdout + stderr).toMatch(/^[\n -~]*special-file[\n -~]*$/);
});

test('a listing ends quietly when its pipe closes', async () => {
  const { cwd } = workspace({ 'a.tar': tar(Array.from({ length: 5000 }, (_, i) => file(`file-${i}`))) });
  const run = await start('bash', ['--norc', '-c', 'set -o pipefail; "$0" "$1" --list a.tar | head -1', NODE, CLI], {
    cwd,
  });
  expect(run).toMatchObject({ status: 0, stdout: expect.stringMatching(/file-0\n$/), stderr: '' });
});

describe.skipIf(process.platform !== 'linux' || !has('script'))('on a terminal', () => {
  /** Runs under a pseudo-terminal, with an archive that arrives slowly and is then refused. */
  function inTerminal(flags, env) {
    const { cwd } = workspace({
      first: file('big', Buffer.alloc(2 ** 21)),
      part: file('a', 'x'),
      last: tar(file('../b')),
    });
    // `first` is more than a pipe holds, so the slow part begins only once the command reads.
    const line = `(cat first; for i in 1 2 3 4 5 6 7 8 9 10; do cat part; sleep 0.2; done; cat last) | "$NODE" "$CLI" - ${flags}`;
    return start('script', ['-qec', line, '/dev/null'], {
      cwd,
      env: { NODE, CLI, TERM: 'xterm', ...env },
      input: null,
    });
  }

  test('a bar is drawn and erased, and errors are coloured unless NO_COLOR is set', async () => {
    const [plain, colourless, quiet] = await Promise.all([
      inTerminal(''),
      inTerminal('', { NO_COLOR: '1' }),
      inTerminal('--quiet'),
    ]);
    expect(plain.stdout).toMatch(/B\/s/);
    expect(plain.stdout).toContain('\r\x1b[K\x1b[1;31merror');
    expect(colourless.stdout).toContain('\r\x1b[Kerror (unsafe-path)');
    expect(quiet.stdout).not.toMatch(/B\/s/);
  });

  test('the bar has the rate and the time left, and fits', () => {
    const progress = {
      source: 'site.tgz',
      phase: 'extract',
      bytesRead: 10 * 2 ** 20,
      totalBytes: 40 * 2 ** 20,
      entries: 5,
    };
    expect(progressLine(progress, 40, 80)).toBe('[####------------] 25%  256 KiB/s  2:00 left  5 entries  site.tgz');
    expect(progressLine(progress, 40, 30)).toHaveLength(29);
  });
});
