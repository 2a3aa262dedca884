// The first step: reads on through the archive until its time is nearly up, and stores that part of the index.
import { checksumOf } from '../../src/checksum/checksums.ts';
import { type Expected, verifyDigests } from '../../src/checksum/verify.ts';
import { locateArchives, withChecksum } from '../../src/extract/locations.ts';
import { abortError } from '../../src/report/errors.ts';
import { foreignIndex, type IndexSummary } from '../../src/seek/format.ts';
import { type Granularity, howToCompress } from '../../src/seek/index-writer.ts';
import { openIndexed } from '../../src/seek/open-indexed.ts';
import { type ScanState, scan } from '../../src/seek/scan.ts';
import type { StoredBlob } from '../run/working-objects.ts';
import type { State, Step } from './step.ts';

/** What the scans so far have found. The last has a `summary`, and the others a `state`. */
interface Scanned {
  parts: StoredBlob[];
  bytes: number;
  state?: ScanState | undefined;
  summary?: IndexSummary | undefined;
  /** The archive's digest according to the index that the options name. */
  indexedSha256?: string | undefined;
  /** What `checksum` expects. Its list is read once, so that every scan hashes for the same digest. */
  checksum?: Expected | undefined;
}

const KIB = 1024;
/** A shard reads about one segment more than it needs. With this many, that is a twentieth. */
const SEGMENTS_PER_SHARD = 20;
/** Lets a small archive of many files be cut into a dozen shards. */
const ENOUGH_POINTS = 128;
/** The plan holds every point in memory, at up to 44 KiB each. */
const MAX_POINTS = 8192;

export async function scanStep(step: Step): Promise<State> {
  const { job, work, settings, source, signal } = step;
  const count = (await work.list('scans/')).length;
  const before = count > 0 ? await work.require<Scanned>(`scans/${count - 1}`) : await beforeFirstScan(step);
  if (before.summary) return { job, next: 'plan' };

  const { indexedSha256, checksum } = before;
  const { part, ...result } = await scan(await step.openArchive(), {
    ...granularityOf(step),
    settings,
    fileName: source.fileName,
    fileDigests: settings.manifest !== undefined,
    wantsSha512: checksum?.digests.sha512 !== undefined,
    state: before.state,
    stop: signal,
  });
  const { summary, state } = result;
  if (step.lease.lost.aborted) throw abortError(step.lease.lost);
  if (result.state && !result.hasAdvanced) throw step.stuck(tooSlow(result.state));
  if (result.summary && checksum) verifyDigests({ sha256: result.summary.sha256, sha512: result.sha512 }, checksum);
  if (summary && indexedSha256 && summary.sha256 !== indexedSha256) throw foreignIndex('it has another SHA-256');

  const parts = [...before.parts, await work.writeBlob(part)];
  const bytes = part.reduce((sum, { length }) => sum + length, before.bytes);
  const stored = await work.create<Scanned>(`scans/${count}`, { ...before, parts, bytes, state, summary });
  return { job, next: stored.summary ? 'plan' : 'scan' };
}

/** The whole index, once the scans are done. */
export async function scannedIndex({ work }: Step) {
  const count = (await work.list('scans/')).length;
  const { parts, bytes } = await work.require<Scanned>(`scans/${Math.max(count - 1, 0)}`);
  return { size: bytes, bytes: () => work.readBlobs(parts) };
}

/** An index from the options is verified but not used, as shards would not compare its entries with the headers. */
async function beforeFirstScan({ job, source, settings, signal }: Step): Promise<Scanned> {
  const [archive] = locateArchives([source], settings);
  if (archive?.refusal) throw archive.refusal;
  // An invocation has verified this very upload, and the list may have been replaced since.
  const checksum =
    archive && !job.hasPassedChecks ? checksumOf((await withChecksum(archive, { signal })).source)?.whole : undefined;
  if (!archive?.index) return { parts: [], bytes: 0, checksum };
  const all = { ...settings, include: undefined, exclude: undefined };
  const { indexed } = await openIndexed(source, archive.index, { settings: all, signal, warn() {}, listsOnly: true });
  return { parts: [], bytes: 0, checksum, indexedSha256: indexed.listedSha256 };
}

function granularityOf({ job, settings }: Step): Granularity {
  // An index that is kept is spaced like any other.
  if (settings.writeIndex) return {};
  const wanted = Math.min(job.shardSize / SEGMENTS_PER_SHARD, job.size / ENOUGH_POINTS, 4096 * KIB);
  const spacing = Math.ceil(Math.max(wanted, 32 * KIB, job.size / MAX_POINTS));
  // Reading begins and ends at the edge of a segment, whose size the index stores as `pieceSize`.
  return { spacing, pieceSize: Math.min(Math.ceil(spacing / 4), 512 * KIB) };
}

function tooSlow({ compressions = [] }: ScanState): string {
  const advice = 'give the function a longer timeout or more memory';
  const [only = 'gzip', second] = compressions;
  if (only === 'gzip' && !second) return `one invocation is too short to reach its next entry point: ${advice}`;
  const problem = 'one invocation is too short to read it through, and it has no entry point from which to go on';
  return `${problem}. ${howToCompress(compressions)}. Otherwise ${advice}`;
}
