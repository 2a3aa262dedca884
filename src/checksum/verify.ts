import { UntarError } from '../report/errors.ts';
import { ALGORITHMS, type Digests, displayName } from './digest.ts';

/** What some bytes must hash to. */
export interface Expected {
  digests: Digests;
  /** Who says so, in words: `the checksum option`. */
  by: string;
}

/** Throws `digest-mismatch` unless `actual` has every expected digest. `note` may explain a difference. */
export function verifyDigests(actual: Digests, { digests, by }: Expected, note?: string): void {
  const wrong = ALGORITHMS.find((algorithm) => digests[algorithm] && digests[algorithm] !== actual[algorithm]);
  if (!wrong) return;
  const problem = `its ${displayName(wrong)} is ${actual[wrong] ?? 'unknown'}, but ${by} expects ${digests[wrong]}`;
  throw new UntarError('digest-mismatch', note ? `${problem}. ${note}` : problem);
}
