// The index as stored: JSON lines in gzip members. docs/index-format.md describes every field.
import type { EntryPoint } from '../codecs/codec.ts';
import { UntarError } from '../report/errors.ts';
import type { Warning } from '../report/report.ts';
import type { EntryRow, IndexSummary, Point } from './line-schemas.ts';

export type { EntryRow, IndexSummary, Point, RowExtras, StoredName } from './line-schemas.ts';

export const FORMAT = 'safe-untar-index';
export const VERSION = 1;
export const DIGEST_BYTES = 32;

/** Any line after the header. */
export type IndexLine =
  | EntryRow
  | { globals: Record<string, string> }
  | { warning: Warning }
  | { point: Point }
  | { digests: string }
  | { end: IndexSummary };

export function toPoint({ storedOffset, decodedOffset, state }: EntryPoint): Point {
  return { storedOffset, decodedOffset, ...(state && { state: state.toString('base64') }) };
}

export function fromPoint({ storedOffset, decodedOffset, state }: Point): EntryPoint {
  return { storedOffset, decodedOffset, state: state === undefined ? undefined : Buffer.from(state, 'base64') };
}

const ADVICE = 'Make a new one with write-index';

export function damagedIndex(detail: string): UntarError {
  return new UntarError('corrupt', `the index is damaged: ${detail}. ${ADVICE}`);
}

export function foreignIndex(detail: string): UntarError {
  const problem = 'the index belongs to another archive, or the archive has changed';
  return new UntarError('digest-mismatch', `${problem}: ${detail}. ${ADVICE}`);
}

export function wrongOffsets(): UntarError {
  return damagedIndex('its offsets do not fit its archive');
}
