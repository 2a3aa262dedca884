import { listPage as list } from '../../s3/listing.ts';
import type { BucketClient } from './bucket-client.ts';

export const listPage = ({ bucket, options }: BucketClient, key: string, token: string | undefined) =>
  list({ bucket, key }, token, options);
