// The status object: what users read to learn whether a prefix is complete, and where the lease is held.
import type { S3Address } from '../../src/options/location.ts';
import { ifPossible, UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { quote } from '../../src/report/text.ts';
import { statusOf } from '../../src/s3/faults.ts';
import { compareAndSwap, getObject, type PutFields } from '../../src/s3/object.ts';
import type { Checkpoint } from '../../src/targets/s3/index.ts';

/** One upload of a key. The time tells apart two uploads of the same bytes to a bucket without versions. */
export interface Upload {
  etag: string;
  versionId?: string | undefined;
  lastModified: string;
}

/** Where a status lies, and what it is written with. */
export interface StatusObject extends S3Address {
  headers: PutFields;
  /** What to write with from the moment that the bucket refuses `headers`. */
  fallbackHeaders?: PutFields | undefined;
}

export interface Status extends Omit<ArchiveReport, 'status'> {
  version: 1;
  complete: boolean;
  status: ArchiveReport['status'] | 'running';
  object: Upload;
  run: RunRecord;
}

/** The extraction of one upload, in one invocation or in a chain of them. */
export interface RunRecord {
  id: string;
  invocation: number;
  startedAt: string;
  /** Under other options the same upload makes another tree. */
  optionsDigest: string;
  /** Unique to the attempt that wrote the status. A request id is not: Lambda's retries share one. */
  writer: string;
  /** Until this time the run may be writing, and others keep out. */
  leaseUntil?: string | undefined;
  /** Where a continuation or a retry goes on from. There is none before the archive has been verified. */
  checkpoint?: Checkpoint | undefined;
  /** The state before the first write, with which a new run under the same options knows this one's files as its own. */
  initialCheckpoint?: Checkpoint | undefined;
  /** Set on a complete status until the bus has taken its completion event. */
  eventPending?: boolean | undefined;
  /** The ARN of the Step Functions execution that the run was handed to. */
  execution?: string | undefined;
  /** Where that execution keeps its working objects, in the status object's bucket. */
  workPrefix?: string | undefined;
  /** Set if an execution has written some of the files. No checkpoint covers those, so an execution must finish the run. */
  needsExecution?: boolean | undefined;
}

export interface StoredStatus {
  status: Status;
  etag: string;
}

export function s3Uri({ bucket, key }: S3Address): string {
  return `s3://${bucket}/${key}`;
}

export function statusFrom(report: ArchiveReport, object: Upload, run: RunRecord): Status {
  return { version: 1, complete: report.status === 'extracted', ...report, object, run };
}

/** Of a status that is final. */
export function reportIn({ version: _v, complete: _c, object: _o, run: _r, ...report }: Status): ArchiveReport {
  return report as ArchiveReport;
}

export async function readStatus(address: S3Address, signal: AbortSignal): Promise<StoredStatus | undefined> {
  const object = await getObject(address, { code: 'destination-failed', signal });
  return object && { status: parseStatus(object.body.toString(), address), etag: object.etag };
}

/** Writes over the status whose ETag is `over`, or where there is none. Gives undefined if that is not what is there. */
export function writeStatus(object: StatusObject, status: Status, over: string | undefined, signal: AbortSignal) {
  const fields = { Body: serialize(status), ContentType: 'application/json', CacheControl: 'no-store' };
  return withStatusHeaders(object, (headers) => {
    return compareAndSwap(object, { ...headers, ...fields }, over, { code: 'destination-failed', signal });
  });
}

/** Calls `write`, which writes to the status object's bucket, with the headers that this bucket takes. */
export async function withStatusHeaders<T>(object: StatusObject, write: (headers: PutFields) => Promise<T>) {
  const { headers, fallbackHeaders } = object;
  try {
    return await write(headers);
  } catch (error) {
    if (!fallbackHeaders || (statusOf(error) !== 400 && statusOf(error) !== 403)) throw error;
    const written = await write(fallbackHeaders).catch(() => Promise.reject(error));
    Object.assign(object, { headers: fallbackHeaders, fallbackHeaders: undefined });
    return written;
  }
}

// Version 1 stores `initialCheckpoint` as `outset`.
function serialize({ run: { initialCheckpoint, ...run }, ...status }: Status): string {
  return `${JSON.stringify({ ...status, run: { ...run, outset: initialCheckpoint } }, null, 2)}\n`;
}

/** Anything else at the address is someone's file, or a later release's status, and is not to be written over. */
function parseStatus(text: string, address: S3Address): Status {
  const status = ifPossible(() => JSON.parse(text));
  if (status?.version === 1 && status.object?.etag && status.run?.id) {
    const { outset: initialCheckpoint, ...run } = status.run;
    return { ...status, run: { ...run, initialCheckpoint } };
  }
  const problem = `${quote(s3Uri(address))} is not a status object of version 1`;
  throw new UntarError('destination-failed', `${problem}. Delete it, or set UNTAR_STATUS to another place`);
}
