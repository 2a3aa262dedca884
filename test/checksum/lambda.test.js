import { createHash } from 'node:crypto';
import { describe, expect } from 'vitest';
import { parseOptions } from '../../src/options/options.ts';
import { scan } from '../../src/seek/scan.ts';
import { serve } from '../action/support/http.js';
import { manyFiles } from '../lambda/support/archives.js';
import { isFileWrite, it } from '../lambda/support/world.js';
import { file, tar } from '../support/raw-tar.js';
import { tgz } from '../support/tarball.js';

const FILES = manyFiles(4);
const ARCHIVE = await tgz(FILES);
const sha512 = (bytes) => createHash('sha512').update(bytes).digest('hex');
const LIST = `${sha512(ARCHIVE)}  a.tgz\n`;
const OUT = 'extracted/a/';

describe('the function', () => {
  it('takes a digest in its payload, and a list in its environment', async ({ world }) => {
    const { source, event } = await world.put('a.tgz', ARCHIVE);
    const refused = await world.invoke({ source, checksum: sha512('') });
    expect([refused.archive.error.code, await world.keys(OUT)]).toEqual(['digest-mismatch', []]);
    await world.put('a.tgz.sha512', LIST);
    await world.invoke(event, { env: { UNTAR_CHECKSUM: 's3://{bucket}/{key}.sha512' } });
    expect(await world.tree(OUT)).toEqual(FILES);
  });

  it('takes a list from a URL', async ({ world, onTestFinished }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    const site = await serve({ onTestFinished }, (_, response) => response.end(LIST));
    await world.invoke({ source, checksum: `${site.url}/{key}.sha512` });
    expect([await world.tree(OUT), site.requests[0].url]).toEqual([FILES, '/a.tgz.sha512']);
  });

  it.for([{ checksum: '/etc/SUMS' }, { join: true }])('refuses %o', async (options, { world }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    const { reply, thrown } = await world.invoke({ source, ...options });
    expect(JSON.stringify(thrown ?? reply)).toMatch(/invalid checksum|unknown option/);
    expect(await world.keys(OUT)).toEqual([]);
  });

  it('finishes a verified archive though its list is replaced, and does not prune the list', async ({ world }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    const list = await world.put(`${OUT}SUMS`, LIST);
    world.proxy.fault = ({ path }) => (path.endsWith('/f/3') ? { stall: 'request' } : undefined);
    const isDue = (requests) => requests.filter((request) => isFileWrite(request) && request.status).length >= 3;
    const first = await world.invokeUntil(isDue, { source, checksum: list.source, prune: true });
    world.proxy.fault = () => undefined;
    await world.put(`${OUT}SUMS`, 'next');
    const second = await world.invoke(world.continuations[0]);
    expect([first.archive.status, second.archive.status]).toEqual(['continued', 'extracted']);
    expect(await world.tree(OUT)).toEqual({ ...FILES, SUMS: 'next' });
  });
});

describe('the fan-out', () => {
  it('writes nothing of an archive with another checksum', async ({ world, machine }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    await machine.unpack({ source, checksum: sha512('') });
    expect([(await world.status('a.tgz')).error.code, await world.keys(OUT)]).toEqual(['digest-mismatch', []]);
  });

  it('reads the list once, and does not prune it', async ({ world, machine }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    const list = await world.put(`${OUT}SUMS`, LIST);
    await machine.unpack({ source, checksum: list.source, prune: true });
    expect(world.proxy.requests.filter(({ path }) => path.endsWith('/SUMS'))).toHaveLength(1);
    expect(await world.tree(OUT)).toEqual({ ...FILES, SUMS: expect.any(String) });
    expect(await world.status('a.tgz')).toMatchObject({ status: 'extracted' });
  });

  it('finishes what the function has verified, though the list is replaced', async ({ world, machine }) => {
    const { source } = await world.put('a.tgz', ARCHIVE);
    const list = await world.put('SUMS', LIST);
    world.proxy.fault = ({ path }) => (path.endsWith('/f/3') ? { stall: 'request' } : undefined);
    const isDue = (requests) => requests.filter((request) => isFileWrite(request) && request.status).length >= 3;
    await world.invokeUntil(isDue, { source, checksum: list.source }, { env: machine.env });
    world.proxy.fault = () => undefined;
    await world.put('SUMS', 'next');
    await machine.executions.at(-1).run();
    expect([(await world.status('a.tgz')).status, await world.tree(OUT)]).toEqual(['extracted', FILES]);
  });

  it('carries a SHA-512 from one scan to the next', async () => {
    const bytes = tar(...Array.from({ length: 40 }, (_, index) => file(`f${index}`, `${index}`.repeat(60_000))));
    let result = {};
    let scans = 0;
    for (; !result.summary; scans++) {
      const stop = new AbortController();
      async function* read([{ start, end }]) {
        for (let at = start; at < end; at += 50_000) {
          if (at - start > 1_200_000) stop.abort();
          yield Buffer.from(bytes.subarray(at, at + 50_000));
        }
      }
      const state = result.state && JSON.parse(JSON.stringify(result.state));
      const options = { settings: parseOptions({}), fileName: 'a.tar', wantsSha512: true, state, stop: stop.signal };
      result = await scan({ size: bytes.length, read }, options);
    }
    expect([scans > 2, result.sha512]).toEqual([true, sha512(bytes)]);
  });
});
