import { randomFillSync } from 'node:crypto';
import { isHole } from '../../src/entry/body.ts';

// No multiple of a tar block, so that headers lie across chunks too.
const CHUNK_BYTES = 20_011;

/** The strictest lender: the same items, but bytes come in small chunks, each filled with noise when its loan ends. */
export async function* noisy(items) {
  for await (const item of items) {
    if (!(item instanceof Uint8Array) || isHole(item)) {
      yield item;
      continue;
    }
    for (let start = 0; start < item.length; start += CHUNK_BYTES) {
      const chunk = Buffer.from(item.subarray(start, start + CHUNK_BYTES));
      try {
        yield chunk;
      } finally {
        randomFillSync(chunk);
      }
    }
  }
}
