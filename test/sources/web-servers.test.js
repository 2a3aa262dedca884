// Real nginx and Apache: wherever `curl | tar` gives the exact tree, so do we.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { extract } from '../../src/index.ts';
import { urlSource } from '../../src/sources/url.ts';
import { MIB, shown } from '../s3/harness.js';
import { STOPPED_CLOCK } from '../support/clock.js';
import { command } from '../support/command.js';
import { noise } from '../support/random.js';
import { file, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { APACHE, NGINX, SERVERS, startServer } from './web-servers.js';

/** The server of the present test. A back-off lasts as long as it is down. */
const present = vi.hoisted(() => ({}));
vi.mock('../../src/stream/backoff.ts', () => ({ backOff: () => present.server.ready() }));

const CONTENT = noise(20 * MIB);
const TREE = { big: shown(CONTENT), last: 'last' };
const tarOf = (content) => tar(file('big', content), file('last', 'last'));
const ARCHIVES = { 'a.tar': tarOf(CONTENT), 'a.tgz': gzipSync(tarOf(CONTENT), { level: 0 }) };
const { 'nginx that restarts': RESTARTING, ...STEADY } = SERVERS;

const treeIn = (out) =>
  Object.fromEntries(readdirSync(out).map((name) => [name, shown(readFileSync(join(out, name)))]));

async function serve(t, setup, name) {
  const path = join(scratch(), name);
  writeFileSync(path, ARCHIVES[name]);
  present.server = await startServer(setup, path, 40e6);
  t.onTestFinished(present.server.stop);
  return present.server;
}

/** With the clock stopped, nothing but the first reply can end a wait for ranges. */
async function unpack(...args) {
  const out = scratch();
  const { status, stderr } = await command([...args, '-C', out], { env: STOPPED_CLOCK });
  expect(status, stderr).toBe(0);
  return treeIn(out);
}

describe.runIf(has(NGINX, APACHE))('the exact tree comes', () => {
  test.for(Object.entries(STEADY))('from %s', async ([, setup], t) => {
    const server = await serve(t, setup, 'a.tgz');
    expect(await unpack(server.url)).toEqual(TREE);
  });

  test('from nginx whose plain tar is replaced by one of the same size and time', async (t) => {
    const server = await serve(t, { partWay: ({ replace }) => replace(tarOf(Buffer.alloc(CONTENT.length))) }, 'a.tar');
    expect(await unpack(server.url)).toEqual(TREE);
    await vi.waitUntil(() => server.statuses().length > 0, 100_000);
    expect(server.statuses()).toEqual([200]);
  });

  test('from nginx that restarts among the ranges', async (t) => {
    const [server, destination] = [await serve(t, RESTARTING, 'a.tgz'), scratch()];
    await extract({ source: server.url, destination });
    expect(treeIn(destination)).toEqual(TREE);
  });

  test('from nginx that restarts during a plain tar', async (t) => {
    const [server, destination] = [await serve(t, {}, 'a.tar'), scratch()];
    async function* restarting() {
      let restart;
      for await (const chunk of (await urlSource(server.url).open(t.signal)).chunks) {
        restart ??= server.restart();
        await restart;
        yield Buffer.from(chunk);
      }
    }
    await extract({ source: restarting(), destination });
    expect(treeIn(destination)).toEqual(TREE);
  });

  test('by an index from nginx over two backends, in ranges only', async (t) => {
    const server = await serve(t, SERVERS['nginx over two backends'], 'a.tar');
    const index = join(scratch(), 'a.idx');
    await extract({ source: ARCHIVES['a.tar'], dryRun: true, writeIndex: index });
    expect(await unpack(server.url, '--index', index, '--include', 'last')).toEqual({ last: 'last' });
    expect(new Set(server.statuses())).toEqual(new Set([206]));
  });
});
