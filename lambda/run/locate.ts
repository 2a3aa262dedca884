// Finds the object that a job means, and tells whether it is still the one to unpack.
import { HeadObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import type { S3Address } from '../../src/options/location.ts';
import { s3Client } from '../../src/s3/client.ts';
import { faultOf, statusOf } from '../../src/s3/faults.ts';
import { s3Request } from '../../src/s3/request.ts';
import type { Job } from '../events/request.ts';
import { isOwnOutput } from './own-output.ts';

/** One upload of a key. The time tells apart two uploads of the same bytes to a bucket without versions. */
export interface Upload {
  etag: string;
  versionId?: string | undefined;
  lastModified: string;
}

export interface Archive extends S3Address {
  upload: Upload;
}

type Gone = 'deleted' | 'replaced';

export async function locate(job: Job, signal: AbortSignal): Promise<Archive | Gone | 'own-output'> {
  if (job.run) return { bucket: job.bucket, key: job.keys[0], upload: job.run.upload };
  let isReplaced = false;
  let fault: unknown;
  for (const key of new Set(job.keys)) {
    const address = { bucket: job.bucket, key };
    try {
      const { upload, metadata } = await head(address, job.pinned ? job.versionId : undefined, signal);
      if (!isMeant(upload, job)) isReplaced = true;
      else return job.origin === 'event' && isOwnOutput(address, metadata) ? 'own-output' : { ...address, upload };
    } catch (error) {
      if (faultOf(error).name === 'NoSuchBucket') throw error;
      // A wrong reading of the key is missing, or lies outside what the function may read.
      if (statusOf(error) !== 403 && statusOf(error) !== 404) throw error;
      if (statusOf(error) === 403 || job.mustExist) fault ??= error;
    }
  }
  if (isReplaced) return 'replaced';
  if (fault) throw fault;
  return 'deleted';
}

/** What has become of an archive, if it is no longer the newest upload of its key. */
export async function fateOf(archive: Archive, signal: AbortSignal): Promise<Gone | undefined> {
  try {
    const { upload } = await head(archive, undefined, signal);
    return isMeant(upload, archive.upload) ? undefined : 'replaced';
  } catch (error) {
    if (statusOf(error) === 404) return 'deleted';
    throw error;
  }
}

/** Replies quote an ETag and events do not. Ceph takes only the bare one as the condition of a write. */
export function unquoted(etag: string): string {
  return etag.replaceAll('"', '');
}

function isMeant(upload: Upload, { etag, versionId }: Pick<Job, 'etag' | 'versionId'>): boolean {
  if (versionId && upload.versionId && versionId !== upload.versionId) return false;
  return !etag || unquoted(etag) === upload.etag;
}

async function head({ bucket, key }: S3Address, versionId: string | undefined, signal: AbortSignal) {
  const action = versionId ? 's3:GetObjectVersion' : 's3:GetObject';
  const command = new HeadObjectCommand({ Bucket: bucket, Key: key, VersionId: versionId });
  const reply = await s3Request({ action, bucket, key, code: 'source-failed', signal }, (abortSignal) =>
    s3Client().send(command, { abortSignal }),
  ).catch(async (error) => {
    throw await explained(error, { bucket, key }, signal);
  });
  const upload: Upload = {
    etag: unquoted(reply.ETag ?? ''),
    versionId: reply.VersionId,
    lastModified: reply.LastModified?.toISOString() ?? '',
  };
  return { upload, metadata: reply.Metadata };
}

/** An answer to HEAD has no body, so it cannot say that the bucket is missing or the token expired. A listing's can. */
async function explained(error: unknown, { bucket, key }: S3Address, signal: AbortSignal): Promise<unknown> {
  if (statusOf(error) !== 400 && statusOf(error) !== 404) return error;
  const command = new ListObjectsV2Command({ Bucket: bucket, Prefix: key, MaxKeys: 1, EncodingType: 'url' });
  const about = { action: 's3:ListBucket', bucket, code: 'source-failed', signal } as const;
  return s3Request(about, (abortSignal) => s3Client().send(command, { abortSignal })).then(
    () => error,
    (clearer) => (statusOf(clearer) === statusOf(error) ? clearer : error),
  );
}
