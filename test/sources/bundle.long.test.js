// Remote archives through the bundled command.
import { hash } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { makeCertificate, sendFile, serve, serveProxy } from '../action/support/http.js';
import { file, MIB, shown, treeOf, useS3 } from '../s3/harness.js';
import { STOPPED_CLOCK } from '../support/clock.js';
import { command } from '../support/command.js';
import { noise } from '../support/random.js';
import { tarball } from '../support/tarball.js';
import { serveRanges } from './range-server.js';

const s3 = useS3();
const ENTRIES = [file('a', noise(5 * MIB)), file('b', noise(5 * MIB, 2))];
const ARCHIVE = await tarball(ENTRIES);
const SMALL = await tarball([file('a')]);

function scratch(t) {
  const directory = mkdtempSync(join(tmpdir(), 'remote-'));
  t.onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}

async function unpack(t, args, env) {
  const out = scratch(t);
  const result = await command([...args, '-C', out], { env });
  const tree = Object.fromEntries(readdirSync(out).map((name) => [name, shown(readFileSync(join(out, name)))]));
  return { ...result, tree };
}

test.for(['url', 's3'])('unpacks by %s through cuts, refusals and a straggler', async (kind, t) => {
  const faults = [{ cut: 1000 }, { status: 503 }, { stall: 1000 }, { drop: true }];
  const server = await serveRanges(t, ARCHIVE, ({ kind, nth }) => kind === 'range' && faults[nth - 1]);
  const source = kind === 'url' ? `${server.url}/a.tar` : 's3://bucket/a.tar';
  const result = await unpack(t, [source], { ...s3.env, AWS_ENDPOINT_URL: server.url });
  expect(result).toMatchObject({ status: 0, tree: treeOf(ENTRIES) });
  expect(result.stderr).not.toContain('Warning');
});

test('unpacks by ranges from a real store', async (t) => {
  await s3.put('a.tar', ARCHIVE);
  s3.spoil('Get', { stall: 1000 });
  expect(await unpack(t, [s3.url('a.tar'), '--connections', '4'], s3.env)).toMatchObject({ tree: treeOf(ENTRIES) });
  expect(s3.sent('Get').filter(({ status }) => status === 206).length).toBeGreaterThan(4);
});

test('leaves nothing when the file changes part way, once the first reply is closed', async (t) => {
  const other = { etag: '"two"', body: await tarball(ENTRIES.toReversed()), stall: Infinity };
  const server = await serveRanges(t, ARCHIVE, (_, { ofKind }) => ofKind('range').length > 4 && other);
  const { status, stderr, tree } = await unpack(t, [server.url, '--connections', '8']);
  expect([status === 0, tree]).toEqual([false, {}]);
  expect(stderr).toContain('changed on the server');
});

test.for([
  ['gunzips it, as Google Cloud Storage does', 'a', SMALL, { 'x-goog-stored-content-encoding': 'gzip' }, true],
  ['gunzips it without a word', 'a.tgz', SMALL, {}, true],
  ['gzips it again', 'a.tgz', gzipSync(gzipSync(SMALL)), { 'content-encoding': 'gzip' }, true],
  ['has another file', 'a.tgz', gzipSync(SMALL, { level: 0 }), {}, false],
])('a wrong digest names the encoding, if any, of a server that %s', async ([, name, body, headers, isNamed], t) => {
  const { url } = await serve(t, (_, response) => response.writeHead(200, headers).end(body));
  const { stderr, tree } = await unpack(t, [`${url}/${name}`, '--sha256', hash('sha256', gzipSync(SMALL))]);
  expect([tree, /digest-mismatch/.test(stderr), /Content-Encoding.*gzip/.test(stderr)]).toEqual([{}, true, isNamed]);
});

test('sends ranges over TLS through the tunnels of a proxy', async (t) => {
  const { file: authority, ...tls } = makeCertificate(scratch(t));
  const answer = (request, response, number) =>
    sendFile(request, response, ARCHIVE, { headers: { etag: '"one"' }, stallAt: number === 1 ? 1000 : undefined });
  const [server, proxy] = [await serve(t, answer, tls), await serveProxy(t)];
  const env = { ...STOPPED_CLOCK, https_proxy: proxy.url, NODE_EXTRA_CA_CERTS: authority };
  expect(await unpack(t, [server.url, '--connections', '2'], env)).toMatchObject({ status: 0, tree: treeOf(ENTRIES) });
  // The probe's tunnel is used again.
  expect(proxy.requests.length).toBeGreaterThan(2);
  expect(proxy.requests.length).toBeLessThan(server.requests.length);
});

test.for([
  ['is downloaded once', '.', 1],
  ['is downloaded again if no copy can be kept', 'absent', 2],
])('for S3, a URL with ranges %s', async ([, temp, readings], t) => {
  const server = await serveRanges(t, ARCHIVE);
  const env = { ...s3.env, TMPDIR: join(scratch(t), temp) };
  const { status } = await command([`${server.url}/a.tar`, '-C', s3.url('out/')], { env });
  expect([status, await s3.tree()]).toEqual([0, treeOf(ENTRIES)]);
  expect(server.ofKind('whole')).toHaveLength(readings);
});

test.for([
  ['/repos/o/r/releases/assets/7', 'application/octet-stream'],
  ['/api/v3/repos/o/r/releases/assets/7?x=1', 'application/octet-stream'],
  ['/repos/o/r/tarball/main', '*/*'],
])("asks GitHub's %s for %s", async ([path, accept], t) => {
  const { url } = await serve(t, ({ headers }, response) => response.end(headers.accept === accept ? SMALL : '{}'));
  expect(await unpack(t, [url + path])).toMatchObject({ status: 0, tree: { a: 'a' } });
});
