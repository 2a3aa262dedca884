import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { sha256, zip } from '../action/support/archives.js';
import { sendFile, serve } from '../action/support/http.js';
import { serveArtifacts, serveCache } from '../action/support/services.js';
import { serveRanges } from '../sources/range-server.js';
import { noise } from '../support/random.js';
import { file, tar } from '../support/raw-tar.js';
import { has } from '../support/tools.js';
import { FRONTS, machine, succeeded } from './windows.js';

const MiB = 1024 * 1024;
const LARGE = noise(20 * MiB);
const LARGE_TGZ = gzipSync(tar(file('large', LARGE), file('last', 'the end')), { level: 1 });
const TOOL = gzipSync(tar(file('tool/bin/run.cmd', 'echo')));

const digestOf = (windows, path) => sha256(readFileSync(join(windows.work, path)));

describe.each(Object.entries(FRONTS))('the %s', (_, unpack) => {
  test('downloads by ranges', async (t) => {
    const server = await serveRanges(t, LARGE_TGZ);
    const windows = machine();
    succeeded(await unpack(windows, { archive: `${server.url}/a.tgz`, destination: 'out', sha256: sha256(LARGE_TGZ) }));
    expect(digestOf(windows, 'out/large')).toBe(sha256(LARGE));
    expect(server.ofKind('range').length).toBeGreaterThan(1);
  });

  test.skipIf(!has('xz'))('decodes xz on workers', async () => {
    const content = LARGE.subarray(0, MiB);
    const options = { input: tar(file('a', content)), maxBuffer: 2 * MiB };
    const windows = machine({ 'a.txz': execFileSync('xz', ['-0', '-T2', '--block-size=300000'], options) });
    const run = await unpack(windows, { archive: 'a.txz', destination: 'out' }, { ANNOUNCE_WORKERS: '1' });
    expect(succeeded(run).printed).toContain('a worker started');
    expect(digestOf(windows, 'out/a')).toBe(sha256(content));
  });

  test('writes an index, and fetches one file by it', async (t) => {
    const windows = machine({ 'a.tgz': LARGE_TGZ });
    succeeded(await unpack(windows, { archive: 'a.tgz', destination: 'all', 'write-index': 'indexes\\a.index' }));
    const server = await serveRanges(t, LARGE_TGZ);
    const options = { index: 'D:\\work\\indexes\\a.index', include: 'last', destination: 'out' };
    succeeded(await unpack(windows, { archive: `${server.url}/a.tgz`, ...options }));
    expect(windows.tree('out')).toEqual({ last: 'the end' });
    const asked = server.requests.reduce((sum, { start, end }) => sum + end - start, 0);
    expect(asked).toBeLessThan(LARGE_TGZ.length / 2);
  });
});

test('the command writes many small files from zstd', async () => {
  const files = Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`d${i % 10}/${i}`, `${i}`]));
  const windows = machine({ 'a.tzst': zstdCompressSync(tar(Object.entries(files).map((pair) => file(...pair)))) });
  succeeded(await windows.command(['-xf', 'a.tzst', '-C', 'out']));
  expect(windows.tree('out')).toEqual(files);
});

test('the Action installs a tool, the second time from the cache', async (t) => {
  const origin = await serve(t, (request, response) => sendFile(request, response, TOOL));
  const cache = await serveCache(t);
  const inputs = { archive: `${origin.url}/a.tgz`, sha256: sha256(TOOL), cache: true, 'add-to-path': 'tool\\bin' };
  for (const hit of ['false', 'true']) {
    const windows = machine();
    const run = succeeded(await windows.action({ ...inputs, destination: 'out' }, cache.env));
    expect([run.outputs['cache-hit'], run.paths], run.printed).toEqual([hit, ['D:\\work\\out\\tool\\bin']]);
    expect(windows.tree('out')).toEqual({ 'tool/bin/run.cmd': 'echo' });
  }
  expect(origin.requests).toHaveLength(1);
});

test('the Action unpacks a zipped artifact', async (t) => {
  const { env } = await serveArtifacts(t, [{ name: 'build', body: await zip({ 'tool.tgz': TOOL }) }]);
  const windows = machine();
  succeeded(await windows.action({ artifact: 'build', destination: 'out' }, env));
  expect(windows.tree('out')).toEqual({ 'tool/bin/run.cmd': 'echo' });
});
