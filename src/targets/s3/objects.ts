// The requests that concern one whole object.
import { CopyObjectCommand, DeleteObjectCommand } from '@aws-sdk/client-s3';
import { writeAction } from '../../s3/object.ts';
import { s3Send } from '../../s3/request.ts';
import type { BucketClient } from './bucket-client.ts';
import type { ObjectHeaders } from './headers.ts';

/** `*` makes a write fail, with the status 412, if the key is taken. */
export type IfNoneMatch = '*' | undefined;

export function copyObject(
  client: BucketClient,
  headers: ObjectHeaders,
  from: string,
  IfNoneMatch: IfNoneMatch,
): Promise<unknown> {
  const command = new CopyObjectCommand({
    ...headers,
    IfNoneMatch,
    CopySource: copySource(client.bucket, from),
    MetadataDirective: 'REPLACE',
    // A scanner may have tagged or annotated the source, and copying those takes further permissions.
    TaggingDirective: 'REPLACE',
    AnnotationDirective: 'EXCLUDE',
  });
  return s3Send(client.operation(writeAction(headers, 's3:GetObject'), headers.Key), command);
}

export function copySource(bucket: string, key: string): string {
  return `${bucket}/${key.split('/').map(encodeURIComponent).join('/')}`;
}

export function deleteObject(client: BucketClient, Key: string): Promise<unknown> {
  return s3Send(client.operation('s3:DeleteObject', Key), new DeleteObjectCommand({ Bucket: client.bucket, Key }));
}
