import { gzipSync } from 'node:zlib';
import { test } from 'vitest';
import { expectDecoded, MiB, prose } from './decoder-contract.js';

test.each([7, 64 * MiB])('reads tiny and large members in pieces of %i bytes', async (pieceSize) => {
  const parts = [...Array.from({ length: 200 }, (_, length) => prose(length)), Buffer.alloc(9 * MiB), prose(10)];
  await expectDecoded('gzip', Buffer.concat(parts.map((part) => gzipSync(part))), Buffer.concat(parts), { pieceSize });
});
