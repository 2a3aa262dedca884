import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { s3Client } from '../../s3/client.ts';
import type { Traffic } from './traffic.ts';

export interface Page {
  objects: { key: string; modified: number }[];
  /** What to ask the next page by. Absent on the last. */
  next: string | undefined;
  /** When S3 answered, by its own clock, to the second. */
  date: number;
}

export async function listPage(traffic: Traffic, prefix: string, token: string | undefined): Promise<Page> {
  let date = Number.NaN;
  // Keys may hold characters that XML cannot, so they come encoded.
  const input = { Bucket: traffic.bucket, Prefix: prefix, ContinuationToken: token, EncodingType: 'url' as const };
  const command = new ListObjectsV2Command(input);
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      date = Date.parse((result.response as { headers: Record<string, string> }).headers.date ?? '');
      return result;
    },
    { step: 'deserialize' },
  );
  const page = await traffic.request('s3:ListBucket', prefix, (abortSignal) =>
    s3Client().send(command, { abortSignal }),
  );
  const objects = (page.Contents ?? []).map(({ Key = '', LastModified }) => ({
    key: page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key,
    modified: LastModified?.getTime() ?? 0,
  }));
  return { objects, next: page.IsTruncated ? page.NextContinuationToken : undefined, date: date || Date.now() };
}
