import { HeadObjectCommand } from '@aws-sdk/client-s3';
import { s3Client } from './client.ts';
import type { About } from './faults.ts';
import { s3Request } from './request.ts';

export interface S3Object {
  bucket: string;
  key: string;
  versionId?: string | undefined;
  /** With or without its quotes. */
  etag?: string | undefined;
}

export interface ObjectFacts {
  /** Without quotes, as events give it. */
  etag: string;
  versionId: string | undefined;
  size: number;
  lastModified: Date;
  metadata: Record<string, string> | undefined;
}

/** What the object is now. Fails with the status 412 if it no longer has the ETag given. */
export async function describeObject(object: S3Object, signal?: AbortSignal): Promise<ObjectFacts> {
  const head = await s3Request(about(object, signal), (abortSignal) =>
    s3Client().send(new HeadObjectCommand(addressOf(object)), { abortSignal }),
  );
  return {
    etag: unquoted(head.ETag ?? ''),
    versionId: head.VersionId,
    size: head.ContentLength ?? 0,
    lastModified: head.LastModified ?? new Date(0),
    metadata: head.Metadata,
  };
}

export function about({ bucket, key, versionId }: S3Object, signal: AbortSignal | undefined): About {
  return { action: versionId ? 's3:GetObjectVersion' : 's3:GetObject', bucket, key, code: 'source-failed', signal };
}

export function addressOf({ bucket, key, versionId, etag }: S3Object) {
  return {
    Bucket: bucket,
    Key: key,
    VersionId: versionId || undefined,
    IfMatch: etag ? `"${unquoted(etag)}"` : undefined,
  };
}

/** Replies quote an ETag and events do not. Ceph takes only the bare one as the condition of a write. */
export function unquoted(etag: string): string {
  return etag.replaceAll('"', '');
}
