import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { Spool } from '../../src/sources/spool.ts';

async function* chunksOf(content) {
  yield Buffer.from(content);
}

test.for([
  ['keeps an archive that fits', 5, 'first'],
  ['reads again one that would not', 2 ** 60, 'again'],
])('a spool %s', async ([, size, expected], t) => {
  const spool = new Spool();
  t.onTestFinished(() => spool.close());
  const open = async () => ({ chunks: chunksOf('first'), size, reread: async () => () => chunksOf('again') });
  const readings = [];
  for (const source of spool.record({ open })) readings.push(await text((await source.open()).chunks));
  expect(readings).toEqual(['first', expected]);
});
