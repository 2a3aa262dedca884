// The requests that concern one whole object.
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
} from '@aws-sdk/client-s3';
import { s3Client } from '../../s3/client.ts';
import { statusOf } from '../../s3/faults.ts';
import { type Headers, writeAction } from './headers.ts';
import type { Traffic } from './traffic.ts';

/** `*` makes a write fail, with the status 412, if the key is taken. */
export type IfNoneMatch = '*' | undefined;

export function copyObject(
  traffic: Traffic,
  headers: Headers,
  from: string,
  IfNoneMatch: IfNoneMatch,
): Promise<unknown> {
  const command = new CopyObjectCommand({
    ...headers,
    IfNoneMatch,
    CopySource: copySource(traffic.bucket, from),
    MetadataDirective: 'REPLACE',
    // Left to copy the source's tags, S3 would ask for s3:GetObjectTagging too.
    TaggingDirective: headers.Tagging === undefined ? undefined : 'REPLACE',
  });
  return traffic.request(writeAction(headers, 's3:GetObject'), headers.Key, (abortSignal) =>
    s3Client().send(command, { abortSignal }),
  );
}

export function copySource(bucket: string, key: string): string {
  return `${bucket}/${key.split('/').map(encodeURIComponent).join('/')}`;
}

export function deleteObject(traffic: Traffic, Key: string): Promise<unknown> {
  return traffic.request('s3:DeleteObject', Key, (abortSignal) =>
    s3Client().send(new DeleteObjectCommand({ Bucket: traffic.bucket, Key }), { abortSignal }),
  );
}

/** Undefined if there is no such object. */
export async function headObject(traffic: Traffic, Key: string): Promise<HeadObjectCommandOutput | undefined> {
  try {
    return await traffic.request('s3:GetObject', Key, (abortSignal) =>
      s3Client().send(new HeadObjectCommand({ Bucket: traffic.bucket, Key }), { abortSignal }),
    );
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}
