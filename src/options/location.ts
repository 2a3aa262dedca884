// Tells local paths, URLs and S3 addresses apart, and knows the endings of tarball names.
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';

export interface S3Address {
  bucket: string;
  /** As typed, never decoded. Empty for the whole bucket. */
  key: string;
}

/**
 * The endings of a tarball's name: one of `tar`, then up to two of `compression`. Those under `kept` stay in `{name}`
 * (but for brotli's), which must not change for an archive that has been unpacked before. Some name formats
 * that are not read: such an archive must fail, and not be passed over.
 */
export const ENDINGS = {
  tar: { dropped: words('tar tgz taz tbz tbz2 tb2 txz tzst'), kept: words('tbr tzstd tz2 tlz tlz4 tlzma tzo') },
  compression: {
    dropped: words('gz gzip bz2 xz zst zstd'),
    kept: words('br bz bzip2 bz3 lz lzip lz4 lzma lzo lzop lrz sz z zip 7z'),
  },
};

const anyOf = ({ dropped, kept }: typeof ENDINGS.tar) => `\\.(${[...dropped, ...kept].join('|')})`;
const TARBALL = new RegExp(`${anyOf(ENDINGS.tar)}(${anyOf(ENDINGS.compression)}){0,2}$`, 'i');
const DROPPED = new Set([...ENDINGS.tar.dropped, ...ENDINGS.compression.dropped]);

function words(list: string): string[] {
  return list.split(' ');
}

export function isS3(location: string): boolean {
  return /^s3:\/\//i.test(location);
}

export function isUrl(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

export function parseS3(location: string): S3Address {
  const [, bucket, key = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/is.exec(location) ?? [];
  refuseArn(location);
  if (!bucket) throw invalidOption(`${quote(location)} is not of the form s3://bucket/key`);
  return { bucket, key };
}

/** The AWS CLI takes some ARNs for buckets. Without `s3://`, one would pass for a local path here. */
export function refuseArn(location: string): void {
  if (!/^(s3:\/\/arn:|arn:aws[\w-]*:)/i.test(location)) return;
  const problem = /[:/]accesspoint[:/]/i.test(location)
    ? 'names an access point by its ARN, which is not supported. Use its alias as the bucket: s3://NAME-...-s3alias/key'
    : 'is an ARN, which is not supported. Use the form s3://bucket/key';
  throw invalidOption(`${quote(location)} ${problem}`);
}

/** Whether a name ends as tarballs do. It only picks files out of a listing: content is told by its bytes. */
export function hasTarballEnding(name: string): boolean {
  return TARBALL.test(name);
}

/** An archive's name without its endings, unless nothing else would be left. */
export function withoutEndings(name: string): string {
  // A bare `.br` is as often Brazil's, as in `example.com.br.tgz`.
  const parts = name.replace(/\.(tar\.|t)br$/i, '').split('.');
  while (parts.length > 1 && DROPPED.has((parts.at(-1) as string).toLowerCase())) parts.pop();
  return parts.join('.') || name;
}
