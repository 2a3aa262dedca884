// The status object: what users read to learn whether a prefix is complete, and where the lease is held.
import { GetObjectCommand, PutObjectCommand, type PutObjectCommandInput } from '@aws-sdk/client-s3';
import type { S3Address } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { quote } from '../../src/report/text.ts';
import { s3Client } from '../../src/s3/client.ts';
import { statusOf } from '../../src/s3/faults.ts';
import { unquoted } from '../../src/s3/object.ts';
import { s3Request, s3Send } from '../../src/s3/request.ts';
import type { Checkpoint } from '../../src/targets/s3/target.ts';
import { s3Uri, type Upload } from './upload.ts';

type Headers = Partial<PutObjectCommandInput>;
type Put = Headers & { Key: string };

/** Where a status lies, and what it is written with. */
export interface StatusObject extends S3Address {
  headers: Headers;
  /** What to write with from the moment that the bucket refuses `headers`. */
  fallbackHeaders?: Headers | undefined;
}

export interface Status extends Omit<ArchiveReport, 'status'> {
  version: 1;
  complete: boolean;
  status: ArchiveReport['status'] | 'running';
  object: Upload;
  run: Run;
}

/** The extraction of one upload, in one invocation or in a chain of them. */
export interface Run {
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
  /** Set if an execution has written some of this run's files. Only another can tell which. */
  needsExecution?: boolean | undefined;
}

export interface StoredStatus {
  status: Status;
  etag: string;
}

/** Of a status that is final. */
export function reportIn({ version: _v, complete: _c, object: _o, run: _r, ...report }: Status): ArchiveReport {
  return report as ArchiveReport;
}

export async function readStatus(address: S3Address, signal: AbortSignal): Promise<StoredStatus | undefined> {
  const object = await readObject(address, signal);
  return object && { status: parseStatus(object.body.toString(), address), etag: object.etag };
}

/** A whole object, or undefined if there is none. */
export async function readObject({ bucket, key }: S3Address, signal: AbortSignal) {
  const operation = { action: 's3:GetObject', bucket, key, code: 'destination-failed', signal } as const;
  const command = new GetObjectCommand({ Bucket: bucket, Key: key });
  try {
    return await s3Request(operation, async (abortSignal) => {
      const { Body, ETag = '' } = await s3Client().send(command, { abortSignal });
      return { body: Buffer.from((await Body?.transformToByteArray()) ?? []), etag: unquoted(ETag) };
    });
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/** Writes over the status whose ETag is `over`, or where there is none. Gives undefined if that is not what is there. */
export function writeStatus(
  object: StatusObject,
  status: Status,
  over: string | undefined,
  signal: AbortSignal,
): Promise<string | undefined> {
  const input = { Key: object.key, Body: serialize(status), ContentType: 'application/json', CacheControl: 'no-store' };
  return putLikeStatus(object, { ...input, ...(over ? { IfMatch: over } : { IfNoneMatch: '*' }) }, signal);
}

/** Writes to the status object's bucket, with its headers. Gives the ETag, or undefined if a condition does not hold. */
export async function putLikeStatus(
  object: StatusObject,
  input: Put,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { bucket, headers, fallbackHeaders } = object;
  try {
    return await put(bucket, { ...headers, ...input }, signal);
  } catch (error) {
    if (!fallbackHeaders || (statusOf(error) !== 400 && statusOf(error) !== 403)) throw error;
    const etag = await put(bucket, { ...fallbackHeaders, ...input }, signal).catch(() => Promise.reject(error));
    Object.assign(object, { headers: fallbackHeaders, fallbackHeaders: undefined });
    return etag;
  }
}

async function put(bucket: string, input: Put, signal: AbortSignal): Promise<string | undefined> {
  const operation = { action: 's3:PutObject', bucket, key: input.Key, code: 'destination-failed', signal } as const;
  try {
    const { ETag = '' } = await s3Send(operation, new PutObjectCommand({ ...input, Bucket: bucket }));
    return unquoted(ETag);
  } catch (error) {
    if (statusOf(error) === 412 || (input.IfMatch && statusOf(error) === 404)) return undefined;
    throw error;
  }
}

// Version 1 stores `initialCheckpoint` as `outset`.
function serialize({ run: { initialCheckpoint, ...run }, ...status }: Status): string {
  return `${JSON.stringify({ ...status, run: { ...run, outset: initialCheckpoint } }, null, 2)}\n`;
}

/** Anything else at the address is someone's file, or a later release's status, and is not to be written over. */
function parseStatus(text: string, address: S3Address): Status {
  try {
    const status = JSON.parse(text);
    const { outset: initialCheckpoint, ...run } = status.run;
    if (status.version === 1 && status.object.etag && run.id) return { ...status, run: { ...run, initialCheckpoint } };
  } catch {}
  const problem = `${quote(s3Uri(address))} is not a status object of version 1`;
  throw new UntarError('destination-failed', `${problem}. Delete it, or set UNTAR_STATUS to another place`);
}
