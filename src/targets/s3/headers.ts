import type { StorageClass } from '@aws-sdk/client-s3';
import mime from 'mime';
import type { Entry } from '../../entry/entry.ts';
import type { S3Address } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { encryptionOf, taggingOf } from '../../s3/object.ts';

/** What an object is made with, whether by one request, in parts or as a copy. */
export interface ObjectHeaders {
  Bucket: string;
  Key: string;
  ContentType: string;
  Metadata: Record<string, string>;
  CacheControl: string | undefined;
  StorageClass: StorageClass | undefined;
  ServerSideEncryption: 'aws:kms' | undefined;
  SSEKMSKeyId: string | undefined;
  Tagging: string | undefined;
}

export type FileFacts = Pick<Entry, 'size' | 'mode' | 'mtime'>;

const TYPES_THAT_MIME_LACKS: Record<string, string> = {
  tgz: 'application/gzip',
  zst: 'application/zstd',
  parquet: 'application/vnd.apache.parquet',
};

export function headersOf({ bucket, key }: S3Address, { mode, mtime }: FileFacts, settings: Settings): ObjectHeaders {
  return {
    Bucket: bucket,
    Key: key,
    ContentType: contentTypeOf(key),
    Metadata: { 'file-permissions': (mode & 0o777).toString(8).padStart(4, '0'), 'file-mtime': `${mtime.getTime()}` },
    CacheControl: settings.cacheControl,
    StorageClass: settings.storageClass,
    ...encryptionOf(settings),
    Tagging: taggingOf(settings),
  };
}

function contentTypeOf(key: string): string {
  const ending = /[^/]\.([a-z0-9-]+)$/i.exec(key)?.[1]?.toLowerCase() ?? '';
  if (Object.hasOwn(TYPES_THAT_MIME_LACKS, ending)) return TYPES_THAT_MIME_LACKS[ending] as string;
  return mime.getType(ending) ?? 'application/octet-stream';
}
