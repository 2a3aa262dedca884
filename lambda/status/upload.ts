import type { S3Address } from '../../src/options/location.ts';

/** One upload of a key. The time tells apart two uploads of the same bytes to a bucket without versions. */
export interface Upload {
  etag: string;
  versionId?: string | undefined;
  lastModified: string;
}

export interface Archive extends S3Address {
  upload: Upload;
  /** In bytes. A continuation does not know it. */
  size?: number | undefined;
}

export function s3Uri({ bucket, key }: S3Address): string {
  return `s3://${bucket}/${key}`;
}
