// The status object: what users read to learn whether a prefix is complete, and what invocations take turns by.
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import type { S3Address } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { quote } from '../../src/report/text.ts';
import { s3Client } from '../../src/s3/client.ts';
import { statusOf } from '../../src/s3/faults.ts';
import { s3Request } from '../../src/s3/request.ts';
import type { Checkpoint } from '../../src/targets/s3/target.ts';
import { addressOf } from '../events/request.ts';
import { type Upload, unquoted } from '../run/locate.ts';

export interface Status extends Omit<ArchiveReport, 'status'> {
  version: 1;
  complete: boolean;
  status: ArchiveReport['status'] | 'running';
  object: Upload;
  run: Run;
}

/** The unpacking of one upload, in one invocation or in a chain of them. */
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
  /** Where a continuation goes on from. There is none before the archive has been verified. */
  checkpoint?: Checkpoint | undefined;
  /** The state before the first write, with which a new run under the same options knows this one's files as its own. */
  outset?: Checkpoint | undefined;
}

export interface Stored {
  status: Status;
  etag: string;
}

export function asStatus(report: Omit<Status, 'version' | 'complete' | 'object' | 'run'>, object: Upload, run: Run) {
  return { version: 1, complete: report.status === 'extracted', ...report, object, run } satisfies Status;
}

export async function readStatus(address: S3Address, signal: AbortSignal): Promise<Stored | undefined> {
  const about = { action: 's3:GetObject', ...address, code: 'destination-failed', signal } as const;
  const command = new GetObjectCommand({ Bucket: address.bucket, Key: address.key });
  try {
    const { text, etag } = await s3Request(about, async (abortSignal) => {
      const { Body, ETag = '' } = await s3Client().send(command, { abortSignal });
      return { text: (await Body?.transformToString()) ?? '', etag: unquoted(ETag) };
    });
    return { status: parseStatus(text, address), etag };
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/** Writes over the status whose ETag is `over`, or where there is none. Gives undefined if that is not what is there. */
export async function writeStatus(
  address: S3Address,
  status: Status,
  over: string | undefined,
  signal: AbortSignal,
): Promise<string | undefined> {
  const about = { action: 's3:PutObject', ...address, code: 'destination-failed', signal } as const;
  const command = new PutObjectCommand({
    Bucket: address.bucket,
    Key: address.key,
    Body: `${JSON.stringify(status, null, 2)}\n`,
    ContentType: 'application/json',
    CacheControl: 'no-store',
    ...(over ? { IfMatch: over } : { IfNoneMatch: '*' }),
  });
  try {
    const { ETag = '' } = await s3Request(about, (abortSignal) => s3Client().send(command, { abortSignal }));
    return unquoted(ETag);
  } catch (error) {
    if (statusOf(error) === 412 || (over && statusOf(error) === 404)) return undefined;
    throw error;
  }
}

/** Anything else at the address is someone's file, or the work of a later release, and is not to be written over. */
function parseStatus(text: string, address: S3Address): Status {
  try {
    const status: Status = JSON.parse(text);
    if (status.version === 1 && status.object.etag && status.run.id) return status;
  } catch {}
  const problem = `${quote(addressOf(address))} is not a status object of version 1`;
  throw new UntarError('destination-failed', `${problem}. Delete it, or set UNTAR_STATUS to another place`);
}
