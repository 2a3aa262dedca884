import { execFileSync } from 'node:child_process';
import { createReadStream, readdirSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { applyMap, runChecks } from '../../src/entry/custom.ts';
import {
  directoryEntry,
  extract,
  fileEntry,
  mapEntries,
  readEntries,
  symlinkEntry,
  UntarError,
} from '../../src/index.ts';
import { file, hardLink, inPieces, pax, tar } from '../support/raw-tar.js';
import { codeOf, refusal, sandbox, treeOf, unpack } from '../support/sandbox.js';
import { has } from '../support/tools.js';

const archive = tar(pax({ path: 'top/a' }), file('a', 'one'), file('top/b', 'two'), hardLink('top/c', 'top/a'));
const tree = { 'top/a': 'one', 'top/b': 'two', 'top/c': 'one' };

test('a program that has replaced the global Promise gets the same result', async () => {
  vi.stubGlobal('Promise', class extends Promise {});
  onTestFinished(() => vi.unstubAllGlobals());
  expect(await treeOf(archive, { map: async (entry) => entry })).toEqual(tree);
});

describe('a source', () => {
  test.each([
    ['a file URL', (path) => pathToFileURL(path)],
    ['a Node stream', (path) => createReadStream(path)],
    ['a web stream', () => new Blob([archive]).stream()],
    ['a stream in object mode', () => Readable.from(inPieces(archive, [100]))],
    ['a Uint8Array', () => new Uint8Array(archive)],
    ['a web stream of entries', () => ReadableStream.from(Object.entries(tree).map((pair) => fileEntry(...pair)))],
    ['entries that were read', (path) => readEntries(path)],
  ])('may be %s', async (_, make) => {
    const box = sandbox();
    expect((await box.unpack(make(box.save('a.tar', archive)))).tree).toEqual(tree);
  });

  test('may be entries that were built', async () => {
    const entries = [directoryEntry('d'), fileEntry('d/a', 'é'), symlinkEntry('l', 'd/a')];
    expect(entries.map(({ mode }) => mode)).toEqual([0o755, 0o644, 0o777]);
    expect(await unpack(entries)).toMatchObject({ tree: { 'd/a': 'é', l: '-> d/a' }, bytes: 2 });
    expect(await codeOf([fileEntry('../a')])).toBe('unsafe-path');
  });

  test('whose entries map to none extracts nothing', async () => {
    for (const source of [mapEntries(readEntries(archive), () => null), readEntries(tar())]) {
      expect(await unpack(source)).toMatchObject({ status: 'extracted', files: 0 });
    }
    expect(await codeOf(new Blob([]).stream())).toBe('not-an-archive');
  });

  test('keeps its bytes', async () => {
    const copy = Buffer.from(archive);
    await unpack(copy);
    expect(copy).toEqual(archive);
  });

  test.each([
    [undefined, 'invalid-option'],
    [42, 'invalid-option'],
    [[], 'invalid-option'],
    [[{ path: 'a' }], 'source-failed'],
    [[{ ...fileEntry('a', 'abc'), size: 2 }], 'source-failed'],
    [[{ ...fileEntry('a', 'abc'), size: 4 }], 'source-failed'],
    [Readable.from(['text']), 'source-failed'],
    [Readable.from([]), 'not-an-archive'],
  ])('that is wrong is named (%#)', async (source, code) => {
    expect(await codeOf(source)).toBe(code);
  });

  test('that fails gives its error as the cause, with the report', async () => {
    const cause = new Error('cable cut');
    async function* failing() {
      yield gzipSync(archive).subarray(0, 60);
      throw cause;
    }
    expect(await refusal(failing())).toMatchObject({
      code: 'source-failed',
      cause,
      report: { ok: false, archives: [{ status: 'failed' }] },
    });
  });

  test('that is a missing file behind a stream is a failure, not a crash', async () => {
    expect(await codeOf(createReadStream('/no/such/file'))).toBe('source-failed');
    const unread = createReadStream('/no/such/file');
    expect(await codeOf(unread, { destination: '/dev/null' })).toBe('destination-failed');
    await vi.waitFor(() => expect(unread.closed).toBe(true), 30_000);
  });
});

describe('map', () => {
  test('moves, drops and rewrites entries, and hard links follow', async () => {
    const map = async (entry) => {
      if (entry.path === 'top/b') return fileEntry('B', (await text(entry.body)).toUpperCase(), entry);
      return entry.path === 'drop' ? null : { ...entry, path: entry.path.replace('top/', 'x-') };
    };
    const source = Buffer.concat([file('drop'), archive]);
    expect(await treeOf(source, { map })).toEqual({ 'x-a': 'one', B: 'TWO', 'x-c': 'one' });
    expect(await treeOf(mapEntries(readEntries(source), map))).toEqual({ 'x-a': 'one', B: 'TWO', 'x-c': 'one' });
  });

  test.each([
    [() => Promise.reject(new Error('no')), 'check-failed'],
    [() => undefined, 'check-failed'],
    [(entry) => ({ ...entry, size: 99 }), 'check-failed'],
    [() => Promise.reject(new UntarError('tarbomb', 'mine')), 'tarbomb'],
  ])('refuses by throwing, or by giving what is no entry (%#)', async (map, code) => {
    expect(await codeOf(archive, { map })).toBe(code);
  });
});

test('the pieces of a large body stay valid for a caller who keeps them', async () => {
  const content = 'x'.repeat(6e6);
  const source = gzipSync(tar(file('a', content)));
  const map = async (entry) => fileEntry('a', Buffer.concat(await Array.fromAsync(entry.body)));
  expect((await treeOf(source, { map })).a === content).toBe(true);
  expect((await treeOf(mapEntries(readEntries(source), map))).a === content).toBe(true);
});

test('a synchronous map and check make no promise, and leave the reader its own body', () => {
  const entry = fileEntry('a', 'x');
  expect(applyMap((given) => ({ ...given, path: 'b' }), entry, new AbortController().signal).body).toBe(entry.body);
  expect(runChecks([() => {}, () => true], entry)).toBeUndefined();
});

describe('checks', () => {
  test('run in order, whether or not they are async', async () => {
    const seen = [];
    const later = (name) => () => new Promise(setImmediate).then(() => seen.push(name));
    const checks = [later(1), () => seen.push(2), later(3), () => false, later(4)];
    expect([await codeOf(archive, { checks }), seen]).toEqual(['check-failed', [1, 2, 3]]);
  });

  test('see the final path, and add to the security check', async () => {
    const seen = [];
    await unpack(archive, { stripComponents: 1, checks: [(entry) => void seen.push(entry.path)] });
    expect(seen).toEqual(['a', 'b', 'c']);
    expect(await codeOf(tar(file('../a')), { checks: [() => {}] })).toBe('unsafe-path');
  });

  test.each([
    () => false,
    () => 'too large',
    () => new Error('no'),
    () => Promise.reject(new Error('no')),
    (entry) => Object.assign(entry, { path: '../secret' }),
  ])('fail closed (%#)', async (check) => {
    expect(await refusal(archive, { checks: [check] })).toMatchObject({ code: 'check-failed', path: 'top/a' });
  });

  test('one that eats the body does not leave an empty file', async () => {
    expect((await refusal(archive, { checks: [async (entry) => void (await text(entry.body))] })).message).toContain(
      'only once',
    );
  });
});

test.each([
  ['a.tgz', 'one object'],
  [{ source: archive, onprogress: () => {} }, 'Did you mean onProgress?'],
  [{ source: archive, sha256: '' }, 'sha256 is empty'],
  [{ source: archive, checks: () => {} }, 'array'],
])('a wrong call says what is right (%#)', async (options, words) => {
  await expect(extract(options)).rejects.toMatchObject({
    code: 'invalid-option',
    message: expect.stringContaining(words),
  });
});

test('onProgress counts up to the whole archive', async () => {
  const box = sandbox();
  const source = box.save('a.tar', archive);
  const onProgress = vi.fn();
  await box.unpack(source, { onProgress });
  expect(onProgress).toHaveBeenLastCalledWith({
    source,
    phase: 'extract',
    bytesRead: archive.length,
    totalBytes: archive.length,
    entries: 3,
  });
});

test('a signal stops a run whose source is silent, and releases the source', async () => {
  const source = new PassThrough();
  source.write(archive.subarray(0, 2048));
  const stop = new AbortController();
  expect(await codeOf(source, { signal: stop.signal, onProgress: () => setTimeout(() => stop.abort(), 20) })).toBe(
    'aborted',
  );
  expect(source.destroyed).toBe(true);
  expect(await codeOf(archive, { signal: AbortSignal.abort() })).toBe('aborted');
});

describe('readEntries', () => {
  test('takes ignoreZeros', async () => {
    const entries = await Array.fromAsync(readEntries([tar(file('a')), tar(file('b'))], { ignoreZeros: true }));
    expect(entries.map(({ path }) => path)).toEqual(['a', 'b']);
  });

  test.skipIf(!has('xz'))('takes maxWindow', async () => {
    const source = execFileSync('xz', ['--lzma2=preset=0,dict=8MiB'], { input: archive });
    await expect(Array.fromAsync(readEntries(source, { maxWindow: '1MiB' }))).rejects.toThrow(/max-?window/i);
    expect(await Array.fromAsync(readEntries(source, { maxWindow: '16MiB' }))).toHaveLength(3);
  });

  test('moving on skips a body, which then cannot be read as if it were empty', async () => {
    const [first] = await Array.fromAsync(readEntries(archive));
    await expect(text(first.body)).rejects.toThrow('only once');
  });

  test('gives the entries before the damage first', async () => {
    const seen = [];
    const reading = async () => {
      for await (const entry of readEntries(tar(file('a', 'x'), Buffer.alloc(512, 1))))
        seen.push(await text(entry.body));
    };
    await expect(reading()).rejects.toMatchObject({ code: 'corrupt' });
    expect(seen).toEqual(['x']);
  });

  test('leaving the loop releases a stream', async () => {
    const source = new PassThrough();
    source.write(gzipSync(archive).subarray(0, -4));
    source.write(Buffer.alloc(600));
    for await (const entry of readEntries(source)) if (entry) break;
    expect(source.destroyed).toBe(true);
  });

  test.skipIf(process.platform !== 'linux')('leaving the loop closes a file', async () => {
    const path = sandbox().save('a.tar', tar(file('a', Buffer.alloc(5e6))));
    const descriptors = () => readdirSync('/proc/self/fd').length;
    const before = descriptors();
    for await (const entry of readEntries(path)) if (entry) break;
    await vi.waitFor(() => expect(descriptors()).toBeLessThanOrEqual(before), 30_000);
  });
});
