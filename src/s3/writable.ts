import { AbortMultipartUploadCommand, CreateMultipartUploadCommand } from '@aws-sdk/client-s3';
import type { S3Address } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { statusOf } from './faults.ts';
import { encryptionOf, taggingOf, writeAction } from './object.ts';
import { s3Send } from './request.ts';

export interface UploadAddress extends S3Address {
  id: string;
}

const ABORT_TIMEOUT_MS = 10_000;

/**
 * Throws unless an object may be written at this address, with our encryption and tags. It changes nothing there:
 * starting a multipart upload takes the permissions of a write, and shows no object.
 */
export async function checkWritable(address: S3Address, settings: Settings, signal: AbortSignal): Promise<void> {
  const input = { Bucket: address.bucket, Key: address.key, ...encryptionOf(settings), Tagging: taggingOf(settings) };
  const operation = { ...address, action: writeAction(input), code: 'destination-failed', signal } as const;
  try {
    const { UploadId = '' } = await s3Send(operation, new CreateMultipartUploadCommand(input));
    // An upload without parts costs nothing, so a role that may not abort it is no reason to fail.
    await abortUpload({ ...address, id: UploadId }).catch(() => {});
  } catch (error) {
    // A store without multipart uploads cannot be asked.
    if (statusOf(error) !== 501) throw error;
  }
}

/** Has a deadline of its own, because it is mostly needed after the run's signal has fired. */
export async function abortUpload({ bucket, key, id }: UploadAddress): Promise<void> {
  const signal = AbortSignal.timeout(ABORT_TIMEOUT_MS);
  const command = new AbortMultipartUploadCommand({ Bucket: bucket, Key: key, UploadId: id });
  try {
    await s3Send({ action: 's3:AbortMultipartUpload', bucket, key, code: 'destination-failed', signal }, command);
  } catch (error) {
    if (statusOf(error) !== 404) throw error;
  }
}
