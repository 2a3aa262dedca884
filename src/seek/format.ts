// The index as stored: JSON lines in gzip members. docs/index-format.md describes every field.
import type { EntryPoint } from '../codecs/codec.ts';
import type { Compression } from '../codecs/identify.ts';
import type { EntryType, HeaderFormat } from '../entry/entry.ts';
import { UntarError } from '../report/errors.ts';
import type { Warning } from '../report/report.ts';
import type { Range } from '../sources/source.ts';

export const FORMAT = 'safe-untar-index';
export const VERSION = 1;
export const DIGEST_BYTES = 32;

export interface IndexHeader {
  format: typeof FORMAT;
  version: typeof VERSION;
  /** The stored archive has a digest for each piece of this many bytes. */
  pieceSize: number;
}

/** An entry point, with its state in base64. */
export interface Point {
  storedOffset: number;
  decodedOffset: number;
  state?: string | undefined;
}

/** Text if its bytes are valid UTF-8, and otherwise the bytes in base64. */
export type StoredName = string | { bytes: string };

export type EntryRow = [
  start: number,
  headerLength: number,
  dataLength: number,
  type: EntryType,
  path: StoredName,
  size: number,
  mode: number,
  mtime: number,
  format: HeaderFormat,
  uid: number,
  gid: number,
  uname: string,
  gname: string,
  extras?: RowExtras,
];

export interface RowExtras {
  linkTarget?: StoredName;
  device?: [major: number, minor: number];
  pax?: Readonly<Record<string, string>>;
  regions?: number[];
  appleDouble?: true;
  sha256?: string;
}

/** What is known only once the whole archive has been read. */
export interface IndexSummary {
  size: number;
  sha256: string;
  /** Outermost first. */
  compressions: Compression[];
  tarSize: number;
  entries: number;
  points: number;
  /** A few stored bytes, none of them content, that tell most archives of one size apart. */
  probe: Range & { sha256: string };
  /** The option as it was set, if it made a difference. */
  ignoreZeros?: boolean | undefined;
  /** Whether the archive needs `allow-unterminated`. */
  unterminated: boolean;
}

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
