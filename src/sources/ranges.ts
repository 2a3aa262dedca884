import { UntarError } from '../report/errors.ts';
import type { Range } from './source.ts';

export function checkRanges(ranges: readonly Range[], size: number): void {
  for (const { start, end } of ranges) {
    if (Number.isInteger(start) && Number.isInteger(end) && start >= 0 && start <= end && end <= size) continue;
    throw new UntarError('source-failed', `cannot read bytes ${start} to ${end}: the archive has ${size}`);
  }
}
