import { UntarError } from '../report/errors.ts';
import type { Range } from './source.ts';

export function checkRanges(ranges: readonly Range[], size: number): void {
  for (const { start, end } of ranges) {
    if (Number.isInteger(start) && Number.isInteger(end) && start >= 0 && start <= end && end <= size) continue;
    throw new UntarError('source-failed', `cannot read bytes ${start} to ${end}: the archive has ${size}`);
  }
}

// Less than a connection carries while the answer to another request is awaited.
const MAX_GAP_BYTES = 128 * 1024;

/**
 * Cuts and joins `ranges` into groups that one request each will fetch. A group ascends, is never empty, and spans at
 * most `maxBytes`, its gaps included.
 */
export function* groupRanges(ranges: readonly Range[], maxBytes: number): Generator<Range[]> {
  let group: Range[] = [];
  for (const range of ranges) {
    for (let start = range.start; start < range.end; start += maxBytes) {
      const end = Math.min(start + maxBytes, range.end);
      const [first, last] = [group[0], group.at(-1)];
      if (first && last && (start < last.end || start - last.end > MAX_GAP_BYTES || end - first.start > maxBytes)) {
        yield group;
        group = [];
      }
      group.push({ start, end });
    }
  }
  if (group.length > 0) yield group;
}

export function rangeHeader({ start, end }: { start: number; end?: number }): string {
  return `bytes=${start}-${end === undefined ? '' : end - 1}`;
}

/** Undefined unless the header states one range and the whole size. */
export function parseContentRange(header = ''): (Range & { size: number }) | undefined {
  const [, first, last, size] = /^bytes (\d+)-(\d+)\/(\d+)$/i.exec(header) ?? [];
  return size ? { start: Number(first), end: Number(last) + 1, size: Number(size) } : undefined;
}
