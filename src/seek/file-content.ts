// A file's content, or a part of it, from ranges of the tar. No header is read.
import { hole } from '../entry/body.ts';
import type { Range } from '../sources/source.ts';
import type { ChunkReader, Chunks } from '../stream/chunks.ts';
import type { FileLocation } from './entry-row.ts';
import { wrongOffsets } from './format.ts';

/** The one range of the tar that holds what is stored of `part` of a file. It is empty if `part` is all hole. */
export function tarRangeOf(file: FileLocation, part: Range = { start: 0, end: file.size }): Range {
  const storedBefore = (offset: number) => {
    let total = 0;
    for (const { start, end } of storedRegions(file, { start: 0, end: offset })) total += end - start;
    return total;
  };
  return { start: file.dataStart + storedBefore(part.start), end: file.dataStart + storedBefore(part.end) };
}

/** `part` of a file, with its holes. The next bytes of `tar` must be those of `tarRangeOf(file, part)`. */
export async function* contentOf(
  tar: ChunkReader,
  file: FileLocation,
  part: Range = { start: 0, end: file.size },
  endsEarly: () => Error = wrongOffsets,
): Chunks {
  let position = part.start;
  for (const { start, end } of [...storedRegions(file, part), { start: part.end, end: part.end }]) {
    while (position < start) {
      const zeros = hole(start - position);
      position += zeros.length;
      yield zeros;
    }
    yield* tar.take(end - start, endsEarly);
    position = end;
  }
}

/** The stored regions of a file, cut to `part`. */
function* storedRegions({ size, regions = [0, size] }: FileLocation, part: Range): Generator<Range> {
  for (let i = 0; i < regions.length; i += 2) {
    const offset = regions[i] as number;
    const [start, end] = [Math.max(offset, part.start), Math.min(offset + (regions[i + 1] as number), part.end)];
    if (start < end) yield { start, end };
  }
}
