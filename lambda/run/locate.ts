// Finds the object that a request means, and tells whether it is still the one to extract.
import { parseS3, type S3Address } from '../../src/options/location.ts';
import { UntarError } from '../../src/report/errors.ts';
import { faultOf, statusOf } from '../../src/s3/faults.ts';
import { listPages } from '../../src/s3/listing.ts';
import { describeObject, type S3Object, unquoted } from '../../src/s3/object.ts';
import type { ArchiveRequest } from '../events/request.ts';
import type { Upload } from '../status/status.ts';
import type { Attempt, UploadedArchive } from './attempt.ts';
import { isOwnOutput } from './own-output.ts';

type Stale = 'deleted' | 'replaced';

export async function locate(
  request: ArchiveRequest,
  signal: AbortSignal,
): Promise<UploadedArchive | Stale | 'own-output'> {
  const { bucket, keys, continuation } = request;
  if (continuation) return { bucket, key: keys[0], upload: continuation.object };
  // Refuses an access point's ARN, and says what to use in its place.
  if (bucket.startsWith('arn:')) parseS3(`s3://${bucket}`);
  const versionId = request.pinned ? request.versionId : undefined;
  let isReplaced = false;
  let fault: unknown;
  for (const key of new Set(keys)) {
    try {
      const { upload, size, metadata } = await describeUpload({ bucket, key, versionId }, signal);
      if (!isUploadMeant(upload, request)) isReplaced = true;
      else if (request.origin === 'event' && isOwnOutput({ bucket, key }, metadata)) return 'own-output';
      else return { bucket, key, upload, size };
    } catch (error) {
      if (faultOf(error).name === 'NoSuchBucket') throw error;
      // A wrong reading of the key is missing, or lies outside what the function may read.
      if (statusOf(error) !== 403 && statusOf(error) !== 404) throw error;
      if (statusOf(error) === 403 || request.mustExist) fault ??= error;
    }
  }
  if (isReplaced) return 'replaced';
  if (fault) throw fault;
  return 'deleted';
}

/** What has become of the archive, if it is no longer the newest upload of its key. A pinned version is never stale. */
export async function whyStale({ request, archive, invocation }: Attempt): Promise<Stale | undefined> {
  if (request.pinned) return undefined;
  try {
    const { upload } = await describeUpload(archive, invocation.lastMoment);
    return isUploadMeant(upload, archive.upload) ? undefined : 'replaced';
  } catch (error) {
    if (statusOf(error) === 404) return 'deleted';
    throw error;
  }
}

/** For a run that has begun. */
export async function throwIfStale(attempt: Attempt): Promise<void> {
  const stale = await whyStale(attempt);
  if (stale) throw new UntarError('source-failed', `it was ${stale} before it was all unpacked`);
}

function isUploadMeant(upload: Upload, { etag, versionId }: Pick<ArchiveRequest, 'etag' | 'versionId'>): boolean {
  if (versionId && upload.versionId && versionId !== upload.versionId) return false;
  return !etag || unquoted(etag) === upload.etag;
}

async function describeUpload(object: S3Object, signal: AbortSignal) {
  const { etag, versionId, lastModified, size, metadata } = await describeObject(object, signal).catch(
    async (error) => {
      throw await clearerError(error, object, signal);
    },
  );
  return { upload: { etag, versionId, lastModified: lastModified?.toISOString() ?? '' }, size, metadata };
}

/** An answer to HEAD has no body, so it cannot say that the bucket is missing or the token expired. A listing's can. */
async function clearerError(error: unknown, address: S3Address, signal: AbortSignal): Promise<unknown> {
  if (statusOf(error) !== 400 && statusOf(error) !== 404) return error;
  return listPages(address, { code: 'source-failed', signal })
    .next()
    .then(
      () => error,
      (clearer) => (statusOf(clearer) === statusOf(error) ? clearer : error),
    );
}
