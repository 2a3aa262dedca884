import { DeleteObjectCommand, DeleteObjectsCommand } from '@aws-sdk/client-s3';
import type { S3Address } from '../options/location.ts';
import { s3Client } from './client.ts';
import { isTransient, s3Error } from './faults.ts';
import { type Operation, type RequestOptions, s3Request, s3Send } from './request.ts';

const ACTION = 's3:DeleteObject';
const MAX_KEYS_PER_REQUEST = 1000;
// DeleteObjects names its keys in XML, which has no way to say these.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const NOT_XML = /[\x00-\x1f\ufffe\uffff]/;

export async function deleteObject({ bucket, key }: S3Address, options: RequestOptions): Promise<void> {
  await s3Send({ ...options, action: ACTION, bucket, key }, new DeleteObjectCommand({ Bucket: bucket, Key: key }));
}

/** Deletes any number of keys, which lie under `prefix`. */
export async function deleteKeys(prefix: S3Address, keys: string[], options: RequestOptions): Promise<void> {
  const plain = keys.filter((key) => !NOT_XML.test(key));
  for (let start = 0; start < plain.length; start += MAX_KEYS_PER_REQUEST) {
    await deleteBatch({ ...options, ...prefix, action: ACTION }, plain.slice(start, start + MAX_KEYS_PER_REQUEST));
  }
  await Promise.all(keys.filter((key) => NOT_XML.test(key)).map((key) => deleteObject({ ...prefix, key }, options)));
}

function deleteBatch(operation: Operation, keys: string[]): Promise<void> {
  let left = keys.map((Key) => ({ Key }));
  return s3Request(operation, async (abortSignal) => {
    const command = new DeleteObjectsCommand({ Bucket: operation.bucket, Delete: { Objects: left, Quiet: true } });
    // The failures of single keys come inside a 200.
    const { Errors = [] } = await s3Client().send(command, { abortSignal });
    const faults = Errors.filter(({ Code }) => Code !== 'NoSuchKey').map(({ Key = '', Code = 'Error', Message }) => {
      const $metadata = { httpStatusCode: { AccessDenied: 403, ServiceUnavailable: 503 }[Code] };
      return Object.assign(new Error(Message), { name: Code, Key, $metadata });
    });
    const permanent = faults.find((fault) => !isTransient(fault));
    if (permanent) throw s3Error({ ...operation, key: permanent.Key }, permanent);
    left = faults.map(({ Key }) => ({ Key }));
    if (faults[0]) throw faults[0];
  });
}
