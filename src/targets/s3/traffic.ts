export { BucketClient as Traffic } from './bucket-client.ts';
