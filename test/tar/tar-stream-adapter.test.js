import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { TarStreamAdapter } from '../../src/tar/tar-stream-adapter.ts';
import { file, inPieces, tar } from '../support/raw-tar.js';

const archive = () => tar(file('a', 'x'.repeat(600)), file('empty'), file('b', 'y'));

/** A handler that expects these sizes, then the end marker, and logs what it is given. */
function logger(...sizes) {
  const handler = {
    log: '',
    inspect: () => sizes.shift() ?? 'end',
    begin: ({ name }) => (handler.log += `${name}(`),
    data: (piece) => (handler.log += piece),
    end: () => (handler.log += ')'),
  };
  return handler;
}

/** Has the adapter parse all of `blocks`, through every pause. */
async function parseAll(adapter, blocks, offset) {
  adapter.write(blocks, offset);
  while (!(await adapter.parse()));
}

test('tar-stream is the version whose _createStream the adapter replaces: read its extract.js before an upgrade', () => {
  expect(createRequire(import.meta.url)('tar-stream/package').version).toBe('3.3.0');
});

test.each([512, 1024, 1e6])('a write of %i bytes resolves once the handler has all its records', async (size) => {
  const handler = logger(600, 0, 1);
  const adapter = new TarStreamAdapter(handler, 10_240);
  let offset = 10_240;
  for (const blocks of inPieces(archive(), [size])) {
    if (adapter.endOffset === undefined) await parseAll(adapter, blocks, offset);
    offset += blocks.length;
  }
  expect([handler.log, adapter.endOffset]).toEqual([`a(${'x'.repeat(600)})empty()b(y)`, 10_240 + 3072]);
});

test('a size on which the handler and tar-stream disagree is corrupt', async () => {
  await expect(parseAll(new TarStreamAdapter(logger(599), 0), archive(), 0)).rejects.toMatchObject({ code: 'corrupt' });
});

test('a header that tar-stream refuses is corrupt', async () => {
  const write = parseAll(new TarStreamAdapter(logger(600), 0), archive().fill('b', 0, 1), 0);
  await expect(write).rejects.toMatchObject({ code: 'corrupt' });
});

test.each(['inspect', 'begin', 'data', 'end'])('an exception in %s rejects the write', async (method) => {
  const handler = logger(600, 0, 1);
  handler[method] = () => {
    throw new Error(method);
  };
  await expect(parseAll(new TarStreamAdapter(handler, 0), archive(), 0)).rejects.toThrow(method);
});
