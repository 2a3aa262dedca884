import type { StorageClass } from '@aws-sdk/client-s3';
import mime from 'mime';
import { HEADER_FIELDS, METADATA_PREFIX } from '../../options/header-rule.ts';
import type { S3Address } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { entryError } from '../../report/errors.ts';
import { formatNumber } from '../../report/text.ts';
import { encryptionOf, taggingOf } from '../../s3/object.ts';
import type { FileFacts } from '../planned-write.ts';

/** What an object is made with, whether by one request, in parts or as a copy. */
export interface ObjectHeaders {
  Bucket: string;
  Key: string;
  ContentType: string;
  ContentEncoding?: string;
  ContentDisposition?: string;
  ContentLanguage?: string;
  Metadata: Record<string, string>;
  CacheControl: string | undefined;
  StorageClass: StorageClass | undefined;
  ServerSideEncryption: 'aws:kms' | undefined;
  SSEKMSKeyId: string | undefined;
  Tagging: string | undefined;
}

// S3 takes 2 KB of metadata, and the rest is kept for our own.
const MAX_METADATA_BYTES = 1800;

const TYPES_THAT_MIME_LACKS: Record<string, string> = {
  tgz: 'application/gzip',
  zst: 'application/zstd',
  parquet: 'application/vnd.apache.parquet',
};

export function headersOf(
  { bucket, key }: S3Address,
  { path, mode, mtime }: FileFacts,
  settings: Settings,
): ObjectHeaders {
  const { fields, metadata } = fromRules(path, settings);
  return {
    Bucket: bucket,
    Key: key,
    ContentType: contentTypeOf(decodedName(key, fields.ContentEncoding)),
    CacheControl: settings.cacheControl,
    ...fields,
    Metadata: {
      ...metadata,
      'file-permissions': (mode & 0o777).toString(8).padStart(4, '0'),
      'file-mtime': `${mtime}`,
    },
    StorageClass: settings.storageClass,
    ...encryptionOf(settings),
    Tagging: taggingOf(settings),
  };
}

export function checkMetadataSize(path: string, settings: Settings): void {
  const bytes = Object.entries(fromRules(path, settings).metadata).flat().join('').length;
  if (bytes <= MAX_METADATA_BYTES) return;
  const problem = `gets ${formatNumber(bytes)} bytes of metadata from headers, and S3 has room for ${formatNumber(MAX_METADATA_BYTES)}`;
  throw entryError('limit-exceeded', path, problem);
}

function fromRules(path: string, { headers = [] }: Settings) {
  const fields: Partial<Record<(typeof HEADER_FIELDS)[keyof typeof HEADER_FIELDS], string>> = {};
  const metadata: Record<string, string> = {};
  for (const { appliesTo, name, value } of headers) {
    if (!appliesTo(path)) continue;
    if (name.startsWith(METADATA_PREFIX)) metadata[name.slice(METADATA_PREFIX.length)] = value;
    else fields[HEADER_FIELDS[name as keyof typeof HEADER_FIELDS]] = value;
  }
  return { fields, metadata };
}

/** Content-Type describes what is left once Content-Encoding is undone (RFC 9110, section 8.4). */
function decodedName(key: string, encoding = 'identity'): string {
  return encoding.toLowerCase() === 'identity' ? key : key.replace(/\.(br|gz|zst)$/i, '');
}

function contentTypeOf(key: string): string {
  const ending = /[^/]\.([a-z0-9-]+)$/i.exec(key)?.[1]?.toLowerCase() ?? '';
  if (Object.hasOwn(TYPES_THAT_MIME_LACKS, ending)) return TYPES_THAT_MIME_LACKS[ending] as string;
  return mime.getType(ending) ?? 'application/octet-stream';
}
