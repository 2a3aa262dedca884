import type { Entry } from './entry.ts';

const PAX_TIME = /^(-?\d{1,13})(\.\d{0,40})?$/;

/** A pax time such as `1700000000.123456789`, to the millisecond that a Date holds. */
export function paxDate(value: string): Date | undefined {
  const [, seconds, fraction = '.'] = PAX_TIME.exec(value) ?? [];
  const date = new Date(Number(seconds + fraction.slice(1, 4).padEnd(3, '0')));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** An entry's time in seconds: to the microsecond if the archive has that, unless `mtime` was changed since. */
export function exactSeconds({ mtime, pax }: Pick<Entry, 'mtime' | 'pax'>): number {
  const milliseconds = mtime.getTime();
  const isExact = pax.mtime !== undefined && paxDate(pax.mtime)?.getTime() === milliseconds;
  const finer = isExact ? Number((pax.mtime?.split('.')[1] ?? '').slice(3, 6).padEnd(3, '0')) : 0;
  return secondsOf(milliseconds * 1000 + (milliseconds < 0 ? -finer : finer));
}

/** The seconds to give Node, which takes times as doubles, so that a file gets this very microsecond. */
export function secondsOf(microseconds: number): number {
  const seconds = microseconds / 1e6;
  // The nearest double may lie just below, and would then read back as the microsecond before.
  return seconds > 0 && seconds % 1 < (microseconds % 1e6) / 1e6 ? seconds * (1 + Number.EPSILON) : seconds;
}
