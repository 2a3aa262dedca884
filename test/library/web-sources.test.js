import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fileEntry, readEntries } from '../../src/index.ts';
import { file, tar } from '../support/raw-tar.js';
import { codeOf, refusal, treeOf, unpack } from '../support/sandbox.js';

const archive = tar(file('a', 'one'));
const tree = { a: 'one' };

async function serve(respond) {
  const server = createServer((_, response) => respond(response)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** The archive at an offset, with other bytes around it. */
const framed = () => new Uint8Array([...Array(8).fill(1), ...archive, ...Array(8).fill(1)]).buffer;

test.each([
  ['an ArrayBuffer', () => new Uint8Array(archive).buffer],
  ['a Uint32Array', () => new Uint32Array(framed(), 8, archive.length / 4)],
  ['a DataView', () => new DataView(framed(), 8, archive.length)],
  ['a list of ArrayBuffers', () => [new Uint8Array(archive).buffer]],
  ['a Blob', () => new Blob([gzipSync(archive)])],
  ['a File whose name tells brotli', () => new File([brotliCompressSync(archive)], 'a.tar.br')],
  ['a Response', () => new Response(archive)],
])('a source may be %s', async (_, make) => {
  expect(await unpack(make())).toMatchObject({ tree, warned: [] });
  expect((await Array.fromAsync(readEntries(make()))).map(({ path }) => path)).toEqual(['a']);
});

describe('a Response', () => {
  test('is named by its address without the query, which tells brotli', async () => {
    const url = `${await serve((response) => response.end(brotliCompressSync(archive)))}/a.tar.br`;
    expect(await unpack(await fetch(`${url}?token=secret`))).toMatchObject({ tree, source: url });
  });

  test('may have been decoded by fetch, whatever its name says', async () => {
    const url = await serve((response) =>
      response.setHeader('content-encoding', 'br').end(brotliCompressSync(archive)),
    );
    expect(await treeOf(await fetch(`${url}/a.tar.br`))).toEqual(tree);
  });

  test.each([
    [404, false],
    [503, true],
  ])('with the status %i is refused, whatever it holds', async (status, transient) => {
    const message = expect.stringContaining(`answered ${status}`);
    expect(await refusal(new Response(archive, { status }))).toMatchObject({
      code: 'source-failed',
      message,
      transient,
    });
  });

  test('that is read, locked or empty is named', async () => {
    const [read, locked] = [new Response(archive), new Response(archive)];
    await read.arrayBuffer();
    locked.body.getReader();
    expect((await refusal(read)).message).toContain('already been read');
    expect((await refusal(locked)).message).toContain('locked');
    expect(await codeOf(new Response(null))).toBe('not-an-archive');
  });
});

describe.each([
  ['a Response', (response) => response],
  ['a web stream', (response) => response.body],
  ["an entry's body", (response) => [{ ...fileEntry('a'), size: 9999, body: response.body }]],
])('%s that has stalled', (_, sourceOf) => {
  test.each([0, 600])('after %i bytes is cancelled and unlocked by an abort, and its socket closed', async (bytes) => {
    const closed = vi.fn();
    const url = await serve((response) => {
      response.on('close', closed).flushHeaders();
      response.write(archive.subarray(0, bytes));
    });
    const response = await fetch(url);
    expect(await codeOf(sourceOf(response), { signal: AbortSignal.timeout(200) })).toBe('aborted');
    expect(response.body.locked).toBe(false);
    await vi.waitFor(() => expect(closed).toHaveBeenCalled(), 10_000);
  });
});

test('a web stream is cancelled when the run fails before reading it, or a loop over its entries is left', async () => {
  const cancel = vi.fn();
  const stalled = () => new ReadableStream({ start: (stream) => stream.enqueue(archive), cancel });
  expect(await codeOf(new Response(stalled()), { destination: '/dev/null' })).toBe('destination-failed');
  for await (const entry of readEntries(stalled())) if (entry) break;
  expect(cancel).toHaveBeenCalledTimes(2);
});

test("a Node stream that has stalled as an entry's body is destroyed by an abort", async () => {
  const body = new Readable({ read() {} });
  expect(await codeOf([{ ...fileEntry('a', 'x'), body }], { signal: AbortSignal.timeout(200) })).toBe('aborted');
  expect(body.destroyed).toBe(true);
});
