import type { Entry } from './entry.ts';

const PAX_TIME = /^(-?\d{1,13})(\.\d{0,40})?$/;

/** A pax time such as `1700000000.123456789`, to the millisecond that a Date holds. */
export function paxDate(value: string): Date | undefined {
  const [, seconds, fraction = '.'] = PAX_TIME.exec(value) ?? [];
  const date = new Date(Number(seconds + fraction.slice(1, 4).padEnd(3, '0')));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** An entry's time in seconds, as finely as the archive has it unless `mtime` was changed since. */
export function exactSeconds({ mtime, pax }: Pick<Entry, 'mtime' | 'pax'>): number {
  const milliseconds = mtime.getTime();
  const isExact = pax.mtime !== undefined && paxDate(pax.mtime)?.getTime() === milliseconds;
  const seconds = isExact ? Number(pax.mtime) : milliseconds / 1000;
  if (seconds < 0 || Number.isInteger(seconds)) return seconds;
  // The nearest double may lie just below the true time, and would then read back as the millisecond before.
  const fraction = isExact ? Number(`0.${pax.mtime?.split('.')[1]}`) : (milliseconds % 1000) / 1000;
  return seconds % 1 < fraction ? seconds * (1 + Number.EPSILON) : seconds;
}
