import zlib from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { TINY_PARTS } from '../fuzz/tiny-parts.js';
import { file, tar } from '../support/raw-tar.js';
import { treeOf } from '../support/sandbox.js';

const archive = tar([file('a', 'text')]);

test.each(Object.keys(TINY_PARTS))('reads past many %s', async (kind) => {
  const source = new File([TINY_PARTS[kind](archive, 100)], kind.includes('brotli') ? 'a.tar.br' : 'a');
  expect(await treeOf(source)).toEqual({ a: 'text' });
});

test('zstd frames that may be large share one decoder, and so one window', async () => {
  const create = vi.fn(zlib.createZstdDecompress);
  const spy = vi.spyOn(zlib, 'createZstdDecompress', 'get').mockReturnValue(create);
  onTestFinished(() => spy.mockRestore());
  expect(await treeOf(TINY_PARTS['zstd frames of two compressed blocks'](archive, 100))).toEqual({ a: 'text' });
  expect(create).toHaveBeenCalledOnce();
});
