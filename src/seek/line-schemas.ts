// The shape of each line of an index. docs/index-format.md describes every field.
import * as v from 'valibot';
import { ENTRY_TYPES } from '../entry/entry.ts';
import { MiB } from '../stream/sizes.ts';
import { BLOCK } from '../tar/header-block.ts';
import { storedSizeOf } from '../tar/sparse.ts';

const MAX_SEGMENT_BYTES = 16 * MiB;
// The tar reader's limit on a name, in base64.
const MAX_NAME_LENGTH = 11_000;
const MAX_STATE_LENGTH = 64 * 1024;
const MAX_TIME = 8.64e15;

const integer = (min: number, max = Number.MAX_SAFE_INTEGER, step = 1) =>
  v.custom<number>((value) => typeof value === 'number' && value >= min && value <= max && value % step === 0);
const text = (maxLength: number) => v.pipe(v.string(), v.maxLength(maxLength));

const count = integer(0);
const blocks = integer(0, Number.MAX_SAFE_INTEGER, BLOCK);
const finite = v.custom<number>(Number.isFinite);
const digest = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/));
// Not `v.record`, which passes over keys such as `constructor`.
const paxRecords = v.custom<Readonly<Record<string, string>>>(
  (value) =>
    value instanceof Object && !Array.isArray(value) && Object.values(value).every((item) => typeof item === 'string'),
);

/** Text if its bytes are valid UTF-8, and otherwise the bytes in base64. */
const name = v.union([text(MAX_NAME_LENGTH), v.object({ bytes: text(MAX_NAME_LENGTH) })]);

const extras = v.object({
  linkTarget: v.optional(name),
  device: v.optional(v.pipe(v.array(finite), v.maxLength(2))),
  pax: v.optional(paxRecords),
  regions: v.optional(v.array(count)),
  appleDouble: v.optional(v.literal(true)),
  sha256: v.optional(digest),
});

const row = v.strictTuple([
  blocks, // start
  blocks, // header length
  blocks, // data length
  v.picklist(ENTRY_TYPES),
  name,
  count, // size
  integer(0, 0o7777), // mode
  integer(-MAX_TIME, MAX_TIME),
  v.picklist(['v7', 'ustar', 'gnu', 'pax']),
  finite, // uid
  finite, // gid
  v.string(), // user name
  v.string(), // group name
  v.optional(extras),
]);

/** An entry point, with its state in base64. */
const point = v.object({ storedOffset: count, decodedOffset: count, state: v.optional(text(MAX_STATE_LENGTH)) });

/** What is known only once the whole archive has been read. */
const summary = v.object({
  size: count,
  sha256: digest,
  /** Outermost first. */
  compressions: v.pipe(v.array(v.picklist(['gzip', 'zstd', 'xz', 'bzip2', 'brotli'])), v.maxLength(2)),
  tarSize: count,
  entries: count,
  points: count,
  /** A few stored bytes, none of them content, that tell most archives of one size apart. */
  probe: v.object({ start: count, end: count, sha256: digest }),
  /** The option as it was set, if it made a difference. */
  ignoreZeros: v.optional(v.boolean()),
  /** Whether the archive needs `allow-unterminated`. */
  unterminated: v.boolean(),
});

const warning = v.object({
  code: v.pipe(v.string(), v.regex(/^[a-z-]{1,40}$/)),
  message: text(4096),
  path: v.optional(text(MAX_NAME_LENGTH)),
});

/** `pieceSize` is the size of a segment: the stored bytes that one digest covers. */
export const HEADER = v.object({ pieceSize: integer(BLOCK, MAX_SEGMENT_BYTES) });
export const ROW = v.pipe(row, v.check(isConsistent));
/** Any other line is an object with one of these keys. */
export const RECORDS = { globals: paxRecords, warning, point, digests: v.string(), end: summary };

export type StoredName = v.InferOutput<typeof name>;
export type RowExtras = v.InferOutput<typeof extras>;
export type Point = v.InferOutput<typeof point>;
export type IndexSummary = v.InferOutput<typeof summary>;
export type EntryRow = v.InferOutput<typeof row> extends [...infer Fields, unknown] ? [...Fields, RowExtras?] : never;

function isConsistent([start, headerLength, dataLength, type, , size, , , , , , , , more]: v.InferOutput<
  typeof row
>): boolean {
  const { linkTarget, regions } = more ?? {};
  if (headerLength === 0 || !Number.isSafeInteger(start + headerLength + dataLength)) return false;
  if ((type === 'symlink' || type === 'hardlink') !== (linkTarget !== undefined)) return false;
  // GNU tar's incremental archives give a directory a list of its content.
  if (type !== 'file') return size === 0 && !regions && (dataLength === 0 || type === 'directory');
  return Math.ceil((regions ? storedSizeOf(regions, size) : size) / BLOCK) * BLOCK === dataLength;
}
