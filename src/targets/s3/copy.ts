import { CopyObjectCommand } from '@aws-sdk/client-s3';
import { type Condition, type S3Object, writeAction } from '../../s3/object.ts';
import { s3Send } from '../../s3/request.ts';
import type { BucketClient } from './bucket-client.ts';
import type { ObjectHeaders } from './headers.ts';

/** Where a copy's bytes lie: in an object, from `offset` on. */
export interface CopyOrigin extends S3Object {
  offset?: number;
}

export function copyObject(
  client: BucketClient,
  headers: ObjectHeaders,
  from: S3Object,
  condition: Condition,
): Promise<unknown> {
  const command = new CopyObjectCommand({
    ...headers,
    ...condition,
    CopySource: copySource(from),
    MetadataDirective: 'REPLACE',
    // A scanner may have tagged or annotated the source, and copying those takes further permissions.
    TaggingDirective: 'REPLACE',
    AnnotationDirective: 'EXCLUDE',
  });
  return s3Send(client.operation(writeAction(headers, 's3:GetObject'), headers.Key), command);
}

export function copySource({ bucket, key, versionId }: S3Object): string {
  const version = versionId ? `?versionId=${encodeURIComponent(versionId)}` : '';
  return `${bucket}/${key.split('/').map(encodeURIComponent).join('/')}${version}`;
}
