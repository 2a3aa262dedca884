// How a reading of ranges finishes on a server that limits requests: in as few as it can.
import { MiB } from '../../stream/sizes.ts';
import type { Range } from '../source.ts';
import { type RangeServer, requestRange, type Version } from './range-server.ts';

/** Passing over this much takes about as long as waiting out a refusal. */
const MAX_GAP_BYTES = 256 * MiB;

/** The bytes of `ranges`, after the first `skip` of them. The gaps between them are fetched and dropped. */
export async function* inOneStream(
  server: RangeServer,
  version: Version,
  ranges: readonly Range[],
  skip: number,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const wanted = after(ranges, skip).reverse();
  for (let failures = 0; wanted.length > 0; ) {
    const span = nextSpan(wanted);
    let position = span.start;
    try {
      for await (const chunk of requestRange(server, version, span, signal)) {
        const offset = position;
        position += chunk.length;
        // A range that goes backwards is for the next request.
        for (let next = wanted.at(-1), from = offset; next && from <= next.start && next.start < position; ) {
          from = Math.min(next.end, position);
          const part = chunk.subarray(next.start - offset, from - offset);
          next.start = from;
          if (from === next.end) wanted.pop();
          next = wanted.at(-1);
          failures = 0;
          yield part;
        }
      }
    } catch (error) {
      await server.waitOrGiveUp(error, ++failures, signal);
    }
  }
}

function after(ranges: readonly Range[], skip: number): Range[] {
  return ranges.flatMap(({ start, end }) => {
    const skipped = Math.min(skip, end - start);
    skip -= skipped;
    return start + skipped < end ? { start: start + skipped, end } : [];
  });
}

/** `wanted` has the next range last. */
function nextSpan(wanted: Range[]): Range {
  const span = { ...(wanted.at(-1) as Range) };
  for (let index = wanted.length - 2; index >= 0; index--) {
    const { start, end } = wanted[index] as Range;
    if (start < span.end || start - span.end > MAX_GAP_BYTES) break;
    span.end = end;
  }
  return span;
}
