import { HeadObjectCommand } from '@aws-sdk/client-s3';
import type { Settings } from '../options/options.ts';
import { type Operation, s3Send } from './request.ts';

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
  lastModified: Date | undefined;
  metadata: Record<string, string> | undefined;
}

/** What the object is now. Fails with the status 412 if it no longer has the ETag given. */
export async function describeObject(
  object: S3Object,
  signal?: AbortSignal,
  overrides?: Partial<Operation>,
): Promise<ObjectFacts> {
  const head = await s3Send({ ...readOf(object, signal), ...overrides }, new HeadObjectCommand(addressOf(object)));
  return {
    etag: unquoted(head.ETag ?? ''),
    versionId: head.VersionId,
    size: head.ContentLength ?? 0,
    lastModified: head.LastModified,
    metadata: head.Metadata,
  };
}

export function readOf({ bucket, key, versionId }: S3Object, signal: AbortSignal | undefined): Operation {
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

/** The fields that encrypt a new object as `kms-key-id` says. */
export function encryptionOf({ kmsKeyId }: Pick<Settings, 'kmsKeyId'>) {
  return { ServerSideEncryption: kmsKeyId === undefined ? undefined : ('aws:kms' as const), SSEKMSKeyId: kmsKeyId };
}

export function taggingOf({ tags = {} }: Pick<Settings, 'tags'>): string | undefined {
  const pairs = Object.entries(tags).map((pair) => pair.map(encodeURIComponent).join('='));
  return pairs.join('&') || undefined;
}

/** The permissions that making an object takes, for messages. */
export function writeAction({ Tagging }: { Tagging: string | undefined }, ...others: string[]): string {
  return ['s3:PutObject', ...(Tagging ? ['s3:PutObjectTagging'] : []), ...others].join(' and ');
}

/** Replies quote an ETag and events do not. Ceph takes only the bare one as the condition of a write. */
export function unquoted(etag: string): string {
  return etag.replaceAll('"', '');
}
