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
}

export interface StoredStatus {
  status: Status;
  etag: string;
}

export async function readStatus({ bucket, key }: S3Address, signal: AbortSignal): Promise<StoredStatus | undefined> {
  const operation = { action: 's3:GetObject', bucket, key, code: 'destination-failed', signal } as const;
  const command = new GetObjectCommand({ Bucket: bucket, Key: key });
  try {
    const { text, etag } = await s3Request(operation, async (abortSignal) => {
      const { Body, ETag = '' } = await s3Client().send(command, { abortSignal });
      return { text: (await Body?.transformToString()) ?? '', etag: unquoted(ETag) };
    });
    return { status: parseStatus(text, { bucket, key }), etag };
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/** Writes over the status whose ETag is `over`, or where there is none. Gives undefined if that is not what is there. */
export async function writeStatus(
  object: StatusObject,
  status: Status,
  over: string | undefined,
  signal: AbortSignal,
): Promise<string | undefined> {
  try {
    return await putStatus(object, status, over, signal);
  } catch (error) {
    const { fallbackHeaders: headers } = object;
    if (!headers || (statusOf(error) !== 400 && statusOf(error) !== 403)) throw error;
    const etag = await putStatus({ ...object, headers }, status, over, signal).catch(() => Promise.reject(error));
    Object.assign(object, { headers, fallbackHeaders: undefined });
    return etag;
  }
}

async function putStatus(
  { bucket, key, headers }: StatusObject,
  status: Status,
  over: string | undefined,
  signal: AbortSignal,
): Promise<string | undefined> {
  const operation = { action: 's3:PutObject', bucket, key, code: 'destination-failed', signal } as const;
  const command = new PutObjectCommand({
    Bucket: bucket,
    Key: key,
    Body: serialize(status),
    ...headers,
    ContentType: 'application/json',
    CacheControl: 'no-store',
    ...(over ? { IfMatch: over } : { IfNoneMatch: '*' }),
  });
  try {
    const { ETag = '' } = await s3Send(operation, command);
    return unquoted(ETag);
  } catch (error) {
    if (statusOf(error) === 412 || (over && statusOf(error) === 404)) return undefined;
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
