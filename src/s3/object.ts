import { GetObjectCommand, HeadObjectCommand, PutObjectCommand, type PutObjectCommandInput } from '@aws-sdk/client-s3';
import type { S3Address } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { s3Client } from './client.ts';
import { statusOf } from './faults.ts';
import { type Operation, type RequestOptions, s3Request, s3Send } from './request.ts';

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

/** Makes a write fail, with the status 412, if the key is taken, or unless its object has this ETag. */
export interface Condition {
  IfNoneMatch?: '*';
  IfMatch?: string;
}

/** The body and the headers of an object that is written by one request. */
export type PutFields = Omit<PutObjectCommandInput, 'Bucket' | 'Key'>;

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

/** A whole object, or undefined if there is none. */
export function getObject({ bucket, key }: S3Address, options: RequestOptions) {
  const command = new GetObjectCommand({ Bucket: bucket, Key: key });
  return s3Request({ ...options, action: 's3:GetObject', bucket, key }, async (abortSignal) => {
    const { Body, ETag = '' } = await s3Client().send(command, { abortSignal });
    return { body: Buffer.from((await Body?.transformToByteArray()) ?? []), etag: unquoted(ETag) };
  }).catch(unlessMissing);
}

/** Gives the new ETag. */
export async function putObject({ bucket, key }: S3Address, fields: PutFields, options: RequestOptions) {
  const command = new PutObjectCommand({ ...fields, Bucket: bucket, Key: key });
  const { ETag = '' } = await s3Send({ ...options, action: 's3:PutObject', bucket, key }, command);
  return unquoted(ETag);
}

/** Writes over the object whose ETag is `over`, or else where there is none. Gives the new ETag if that held. */
export async function compareAndSwap(
  address: S3Address,
  fields: PutFields,
  over: string | undefined,
  options: RequestOptions,
): Promise<string | undefined> {
  try {
    return await putObject(address, { ...fields, ...conditionOn(over) }, options);
  } catch (error) {
    if (statusOf(error) === 412 || (over && statusOf(error) === 404)) return undefined;
    throw error;
  }
}

export function conditionOn(etag: string | undefined): Condition {
  return etag ? { IfMatch: etag } : { IfNoneMatch: '*' };
}

/** For a `catch`: throws any error but a 404. */
export function unlessMissing(error: unknown): undefined {
  if (statusOf(error) !== 404) throw error;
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
