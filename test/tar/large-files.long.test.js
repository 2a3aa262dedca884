import { closeSync, openSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readEntries } from '../../src/index.ts';
import { base256, END, file, header, padded, pax } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

test.each([
  ['base-256', (size) => header({ name: 'big', size: base256(size, 12) })],
  ['pax', (size) => Buffer.concat([pax({ size }), header({ name: 'big' })])],
])('a file past 8 GiB with a %s size is framed rightly', async (_, headerFor) => {
  const size = 2 ** 33 + 5;
  const box = sandbox();
  const path = box.save('big.tar', headerFor(size));
  const fd = openSync(path, 'r+');
  const tail = Buffer.concat([padded('12345'), file('after', 'x'), END]);
  writeSync(fd, tail, 0, tail.length, headerFor(size).length + 2 ** 33);
  closeSync(fd);
  const sizes = [];
  for await (const entry of readEntries(path)) sizes.push([entry.path, entry.size]);
  expect(sizes).toEqual([
    ['big', size],
    ['after', 1],
  ]);
});
