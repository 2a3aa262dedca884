// An index is input like any other: nothing is taken from a line until its shape has been checked here.
import { ENTRY_TYPES } from '../entry/entry.ts';
import { UntarError } from '../report/errors.ts';
import { MiB } from '../stream/sizes.ts';
import { BLOCK } from '../tar/header-block.ts';
import { storedSizeOf } from '../tar/sparse.ts';
import { damagedIndex, type EntryRow, type IndexHeader, type IndexLine, type RowExtras, VERSION } from './format.ts';

type Check = (value: unknown) => boolean;

const MAX_PIECE_BYTES = 16 * MiB;
// The tar reader's limit on a name, in base64.
const MAX_NAME_LENGTH = 11_000;
const MAX_STATE_LENGTH = 64 * 1024;
const MAX_TIME = 8.64e15;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const isBlocks: Check = (value) => isCount(value) && (value as number) % BLOCK === 0;
const isString: Check = (value) => typeof value === 'string';
const isBoolean: Check = (value) => typeof value === 'boolean';
const isRecords: Check = (value) => isObject(value) && Object.values(value).every(isString);
const text =
  (maxLength: number): Check =>
  (value) =>
    typeof value === 'string' && value.length <= maxLength;
const matching =
  (pattern: RegExp): Check =>
  (value) =>
    typeof value === 'string' && pattern.test(value);
const oneOf =
  (...values: unknown[]): Check =>
  (value) =>
    values.includes(value);
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value);
const between =
  (min: number, max: number): Check =>
  (value) =>
    Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
const listOf =
  (check: Check, maxLength = Infinity): Check =>
  (value) =>
    Array.isArray(value) && value.length <= maxLength && value.every(check);

function shape(fields: Record<string, Check>): Check {
  const checks = Object.entries(fields);
  return (value) => isObject(value) && checks.every(([name, check]) => check(value[name]));
}

const isDigest = matching(/^[0-9a-f]{64}$/);
const isNameText = text(MAX_NAME_LENGTH);
const isNameBytes = shape({ bytes: isNameText });
const isName: Check = (value) => isNameText(value) || isNameBytes(value);

const ROW: Check[] = [
  isBlocks,
  isBlocks,
  isBlocks,
  oneOf(...ENTRY_TYPES),
  isName,
  isCount,
  between(0, 0o7777),
  between(-MAX_TIME, MAX_TIME),
  oneOf('v7', 'ustar', 'gnu', 'pax'),
  Number.isFinite,
  Number.isFinite,
  isString,
  isString,
  optional(
    shape({
      linkTarget: optional(isName),
      device: optional(listOf(Number.isFinite, 2)),
      pax: optional(isRecords),
      regions: optional(listOf(isCount)),
      appleDouble: optional(oneOf(true)),
      sha256: optional(isDigest),
    }),
  ),
];

const RECORDS = new Map<string | undefined, Check>([
  ['globals', isRecords],
  ['warning', shape({ code: matching(/^[a-z-]{1,40}$/), message: text(4096), path: optional(isNameText) })],
  ['point', shape({ storedOffset: isCount, decodedOffset: isCount, state: optional(text(MAX_STATE_LENGTH)) })],
  ['digests', isString],
  [
    'end',
    shape({
      size: isCount,
      sha256: isDigest,
      compressions: listOf(oneOf('gzip', 'zstd', 'xz', 'bzip2', 'brotli'), 2),
      tarSize: isCount,
      entries: isCount,
      points: isCount,
      probe: shape({ start: isCount, end: isCount, sha256: isDigest }),
      ignoreZeros: optional(isBoolean),
      unterminated: isBoolean,
    }),
  ],
]);

export function checkHeader(line: unknown): IndexHeader {
  const { version, pieceSize } = line as Record<string, unknown>;
  if (isCount(version) && (version as number) > VERSION) {
    const advice = 'Use a later safe-untar, or make a new index with write-index';
    throw new UntarError('unsupported', `the index is of version ${version}, and only ${VERSION} is read. ${advice}`);
  }
  if (version !== VERSION || !between(BLOCK, MAX_PIECE_BYTES)(pieceSize)) throw damagedIndex('its header is invalid');
  return line as IndexHeader;
}

export function checkLine(line: unknown): IndexLine {
  if (Array.isArray(line)) {
    const hasShape = line.length <= ROW.length && ROW.every((check, field) => check(line[field]));
    if (hasShape && isConsistent(line as EntryRow)) return line as EntryRow;
    throw damagedIndex('an entry is invalid');
  }
  const [[kind, value] = [], another] = isObject(line) ? Object.entries(line) : [];
  const check = RECORDS.get(kind);
  if (!check || another) throw damagedIndex('a line is of no known kind');
  if (!check(value)) throw damagedIndex(`its ${kind} line is invalid`);
  return line as IndexLine;
}

function isConsistent(row: EntryRow): boolean {
  const [start, headerLength, dataLength, type, , size] = row;
  const { linkTarget, regions }: RowExtras = row[13] ?? {};
  if (headerLength === 0 || !isCount(start + headerLength + dataLength)) return false;
  if ((type === 'symlink' || type === 'hardlink') !== (linkTarget !== undefined)) return false;
  // GNU tar's incremental archives give a directory a list of its content.
  if (type !== 'file') return size === 0 && !regions && (dataLength === 0 || type === 'directory');
  return Math.ceil((regions ? storedSizeOf(regions, size) : size) / BLOCK) * BLOCK === dataLength;
}
