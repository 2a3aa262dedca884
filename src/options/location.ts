// Tells apart the places that users name.
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';

export interface S3Address {
  bucket: string;
  /** As typed, never decoded. Empty for the whole bucket. */
  key: string;
}

const TARBALL = /\.(tar|tgz|taz|tbz2?|tb2|txz|tzst)(\.(gz|gzip|bz2|xz|zst|zstd)){0,2}$/i;

export function isS3(location: string): boolean {
  return /^s3:\/\//i.test(location);
}

export function isUrl(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

export function parseS3(location: string): S3Address {
  const [, bucket, key = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/is.exec(location) ?? [];
  if (!bucket) throw invalidOption(`${quote(location)} is not of the form s3://bucket/key`);
  return { bucket, key };
}

/** Whether a name ends as tarballs do. It only picks files out of a listing: content is told by its bytes. */
export function hasTarballEnding(name: string): boolean {
  return TARBALL.test(name);
}
