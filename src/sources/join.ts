// The parts of a split archive, read as one.

import type { Digests } from '../checksum/digest.ts';
import { Hasher } from '../checksum/hasher.ts';
import { type Expected, verifyDigests } from '../checksum/verify.ts';
import { hasTarballEnding, isUrl } from '../options/location.ts';
import { invalidOption, UntarError, withCode } from '../report/errors.ts';
import { formatNumber, quote, someOf } from '../report/text.ts';
import type { Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';
import { openScope } from '../stream/scope.ts';
import {
  isNamedLikePart,
  isSortedAsText,
  missingPart,
  nameOfWhole,
  strayParts,
  withoutSidecars,
} from './join-names.ts';
import { checkRanges } from './ranges.ts';
import type { ByteSource, OpenOptions, Range, RangeOptions, RangeReader, Source } from './source.ts';
import { withPublishedName } from './url.ts';

/** The way out where the names mislead. */
const WITHOUT_JOIN = 'put the parts together with cat, and unpack that without join';

/** A compressed stream shows a wrong part by itself. */
const COMPRESSED = /\.t?(gz|xz|zst|bz2)/i;

interface JoinedSource extends ByteSource {
  readonly parts: readonly ByteSource[];
}

export interface PinnedOpenOptions extends OpenOptions {
  /** What the caller will hold these bytes against. The Action's cache finds them by it. */
  digests?: Digests | undefined;
  /** For a joined source, which holds each part against its own. */
  expectedOfParts?: readonly Expected[] | undefined;
}

export function isJoined(source: Source): source is JoinedSource {
  return 'parts' in source;
}

/** Its parts, or the source itself if it is not joined. */
export function partsOf<T extends Source>(source: T): readonly (T | ByteSource)[] {
  return isJoined(source) ? source.parts : [source];
}

/** A sentence to follow the error of an archive that proves damaged, if parts may be the cause. */
export function joinAdvice(source: Source): string | undefined {
  if (isJoined(source)) return 'Check that join was given every part, in order';
  if (!isNamedLikePart(source.fileName)) return undefined;
  return 'It is named like a part of a split archive: to read the parts as one, name them all and set join';
}

export function joinSources(sources: readonly ByteSource[]): JoinedSource {
  const parts = withoutSidecars(sources.map(withPublishedName), ({ fileName }) => fileName);
  checkBelongTogether(parts);
  const first = parts[0] as ByteSource;
  const names = parts.map(({ fileName }) => fileName);
  const fileName = nameOfWhole(names);
  const { object } = first;
  return {
    label: parts.length > 1 ? `${first.label} and ${formatNumber(parts.length - 1)} more` : first.label,
    fileName,
    ...(object && { object: { ...object, key: object.key.replace(/[^/]*$/, () => fileName) } }),
    parts,
    rereadable: parts.every(({ rereadable }) => rereadable),
    async open(signal, options: PinnedOpenOptions = {}) {
      checkNumbering(names, Object.values(options.digests ?? {}).some(Boolean));
      const opened = await openPart(parts, 0, signal, options);
      return { chunks: concatenated(opened.chunks, parts, signal, options), size: await sizeOf(parts, opened.size) };
    },
    async openRanges(signal, options) {
      checkNumbering(names, options?.isVerified ?? false);
      return openRanges(parts, signal, options);
    },
  };
}

/** `hasDigest` tells whether the whole will be verified. */
function checkNumbering(names: readonly string[], hasDigest: boolean): void {
  const strays = strayParts(names);
  const numbered = names.filter((name) => !strays.includes(name));
  // One that follows all the numbered parts is the last part, or else is reported as trailing data.
  const isAmongParts = (name: string) => names.indexOf(name) < Math.max(numbered.length, names.lastIndexOf(name));
  const stray = strays.find(isAmongParts);
  if (stray && !hasDigest && !COMPRESSED.test(stray)) {
    const problem = `${quote(stray)} repeats a part, or does not fit the numbering of the others`;
    throw new UntarError('truncated', `${problem}. If it is meant, give the checksum of the whole, or ${WITHOUT_JOIN}`);
  }
  const missing = stray ? undefined : missingPart(numbered);
  if (!missing) return;
  const problem = `a part is missing: the others' names call for ${quote(missing)}`;
  throw new UntarError('truncated', `${problem}. If there is no such part, ${WITHOUT_JOIN}`);
}

function checkBelongTogether(parts: readonly ByteSource[]): void {
  // The labels of URLs lack the query, which may be all that tells them apart.
  const labels = parts.map(({ label }) => label).filter((label) => !isUrl(label));
  const repeated = labels.sort().find((label, index) => label === labels[index + 1]);
  if (repeated) throw invalidOption(`join was given ${quote(repeated)} twice`);

  const names = parts.map(({ fileName }) => fileName);
  if (isSortedAsText(names)) {
    throw invalidOption(
      `join was given its parts in the order of text, with 10 before 2. Quote the glob, or name them in order. If that order is meant, ${WITHOUT_JOIN}`,
    );
  }
  const wholes = new Set(names.filter((name) => !hasTarballEnding(name)).map((name) => nameOfWhole([name])));
  const archives = [...wholes].filter(hasTarballEnding).sort();
  // By itself, `d.tar.zaaa` looks like a part of `d.tar.z`.
  if (!archives.every((name) => name.startsWith(archives[0] as string)))
    throw invalidOption(`join makes one archive, but was given parts of ${someOf(archives)}`);
}

/** One part is open at a time: each may hold a descriptor, or many connections and their buffers. */
async function* concatenated(
  first: Chunks,
  parts: readonly ByteSource[],
  signal: AbortSignal,
  options: PinnedOpenOptions,
): Chunks {
  let empty: ByteSource | undefined;
  for (const [index, part] of parts.entries()) {
    let isEmpty = true;
    for await (const chunk of index === 0 ? first : (await openPart(parts, index, signal, options)).chunks) {
      // A download that failed leaves such a part, and a plain tar might not show the gap.
      if (empty && !options.isVerified) {
        const problem = `the part ${quote(empty.label)} is empty, and a later one is not`;
        throw new UntarError('truncated', `${problem}. If that is meant, give checksum, or ${WITHOUT_JOIN}`);
      }
      isEmpty &&= chunk.length === 0;
      yield chunk;
    }
    if (isEmpty) empty ??= part;
  }
}

async function openPart(parts: readonly ByteSource[], index: number, signal: AbortSignal, options: PinnedOpenOptions) {
  const part = parts[index] as ByteSource;
  const expected = options.expectedOfParts?.[index];
  const scope = openScope(signal);
  const ofPart: PinnedOpenOptions = { ...options, digests: expected?.digests, expectedOfParts: undefined };
  const opened = await part.open(scope.signal, ofPart).catch(async (error) => {
    scope.close();
    throw await openingError(error, parts, index, signal);
  });
  async function* chunks(): Chunks {
    const hasher = new Hasher(expected?.digests ?? {});
    try {
      for await (const chunk of interruptible(opened.chunks, scope.signal)) {
        hasher.update(chunk);
        yield chunk;
      }
      if (expected) verifyDigests(hasher.finish(), expected, part.encodingNote?.());
    } catch (error) {
      throw inPart(error, part);
    } finally {
      scope.close();
    }
  }
  return { chunks: chunks(), size: opened.size };
}

/** The archive counts as not found only if none of its parts exists. */
async function openingError(error: unknown, parts: readonly ByteSource[], index: number, signal: AbortSignal) {
  const isAbsent = (fault: unknown) => fault instanceof UntarError && fault.notFound;
  if (parts.length === 1) return error;
  let notFound = index === 0 && isAbsent(error);
  for (const part of parts.slice(1)) {
    if (!notFound) break;
    const scope = openScope(signal);
    notFound = await part.open(scope.signal, { connections: 1 }).then(() => false, isAbsent);
    scope.close();
  }
  return inPart(error, parts[index] as ByteSource, notFound);
}

function inPart(error: unknown, { label }: ByteSource, notFound = false): UntarError {
  const { code, message, transient, cause } = withCode(error, 'source-failed', 'cannot read it');
  return new UntarError(code, `the part ${quote(label)}: ${message}`, { transient, cause, notFound });
}

/** For progress alone, and so not worth a request. */
async function sizeOf(parts: readonly ByteSource[], firstSize: number | undefined): Promise<number | undefined> {
  if (parts.length === 1) return firstSize;
  if (!parts.every(({ label, object, rereadable }) => rereadable && !object && !isUrl(label))) return undefined;
  const { stat } = await import('node:fs/promises');
  const sizes = Promise.all(parts.map(async ({ label }) => (await stat(label)).size));
  return sizes.then((all) => all.reduce((sum, size) => sum + size)).catch(() => undefined);
}

/** Undefined unless every part can be read by ranges. */
async function openRanges(parts: readonly ByteSource[], signal: AbortSignal, options: RangeOptions = {}) {
  const placed: { part: ByteSource; reader: RangeReader; offset: number }[] = [];
  let size = 0;
  for (const [index, part] of parts.entries()) {
    const reader = await part.openRanges?.(signal, { ...options, first: undefined }).catch(async (error) => {
      throw await openingError(error, parts, index, signal);
    });
    if (!reader) return undefined;
    placed.push({ part, reader, offset: size });
    size += reader.size;
  }

  async function* read(ranges: readonly Range[], reading?: AbortSignal): Chunks {
    checkRanges(ranges, size);
    // Neighbouring ranges in one part go to it together, so that it can fetch them at once.
    const runs: { place: (typeof placed)[number]; ranges: Range[] }[] = [];
    for (const range of ranges) {
      for (const place of placed) {
        const start = Math.max(range.start - place.offset, 0);
        const end = Math.min(range.end - place.offset, place.reader.size);
        if (start >= end) continue;
        if (runs.at(-1)?.place !== place) runs.push({ place, ranges: [] });
        runs.at(-1)?.ranges.push({ start, end });
      }
    }
    for (const run of runs) {
      try {
        yield* run.place.reader.read(run.ranges, reading);
      } catch (error) {
        throw inPart(error, run.place.part);
      }
    }
  }
  return { size, read };
}
