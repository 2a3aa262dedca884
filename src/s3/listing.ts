import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import type { S3Address } from '../options/location.ts';
import { type RequestOptions, s3Send } from './request.ts';

export interface Page {
  objects: { key: string; modified: number }[];
  /** What to ask the next page by. Absent on the last. */
  next: string | undefined;
  /** When S3 answered, by its own clock, to the second. */
  date: number;
}

/** The objects whose keys begin with `prefix.key`. Each page is fetched when it is asked for. `from` is a page's `next`. */
export async function* listPages(prefix: S3Address, options: RequestOptions, from?: string): AsyncGenerator<Page> {
  let token = from;
  do {
    const page = await listPage(prefix, token, options);
    yield page;
    token = page.next;
  } while (token);
}

async function listPage(prefix: S3Address, token: string | undefined, options: RequestOptions): Promise<Page> {
  let date = Number.NaN;
  // Keys may hold characters that XML cannot, so they come encoded.
  const input = { Bucket: prefix.bucket, Prefix: prefix.key, ContinuationToken: token, EncodingType: 'url' as const };
  const command = new ListObjectsV2Command(input);
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      date = Date.parse((result.response as { headers: Record<string, string> }).headers.date ?? '');
      return result;
    },
    { step: 'deserialize' },
  );
  const page = await s3Send({ ...options, ...prefix, action: 's3:ListBucket' }, command);
  const objects = (page.Contents ?? []).map(({ Key = '', LastModified }) => ({
    key: page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key,
    modified: LastModified?.getTime() ?? 0,
  }));
  return { objects, next: page.IsTruncated ? page.NextContinuationToken : undefined, date: date || Date.now() };
}
