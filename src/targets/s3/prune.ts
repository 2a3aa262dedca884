import { DeleteObjectsCommand } from '@aws-sdk/client-s3';
import { s3Client } from '../../s3/client.ts';
import { isPassing, s3Error } from '../../s3/faults.ts';
import { listPage } from './listing.ts';
import { deleteObject } from './objects.ts';
import type { Traffic } from './traffic.ts';

// DeleteObjects names its keys in XML, which has no way to say these.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const NOT_XML = /[\x00-\x1f\ufffe\uffff]/;

/** Deletes the objects under a prefix that `keeps` does not claim. Yields the number that went with each page. */
export async function* prune(traffic: Traffic, prefix: string, keeps: (key: string) => boolean) {
  let token: string | undefined;
  do {
    const page = await listPage(traffic, prefix, token);
    const keys = page.objects.map(({ key }) => key).filter((key) => key.startsWith(prefix) && !keeps(key));
    const plain = keys.filter((key) => !NOT_XML.test(key));
    if (plain.length > 0) await deleteBatch(traffic, prefix, plain);
    await Promise.all(keys.filter((key) => NOT_XML.test(key)).map((key) => deleteObject(traffic, key)));
    yield keys.length;
    token = page.next;
  } while (token);
}

async function deleteBatch(traffic: Traffic, prefix: string, keys: string[]): Promise<void> {
  const { bucket } = traffic;
  const action = 's3:DeleteObject';
  let left = keys.map((Key) => ({ Key }));
  await traffic.request(action, prefix, async (abortSignal) => {
    const command = new DeleteObjectsCommand({ Bucket: bucket, Delete: { Objects: left, Quiet: true } });
    // The failures of single keys come inside a 200.
    const { Errors = [] } = await s3Client().send(command, { abortSignal });
    const faults = Errors.filter(({ Code }) => Code !== 'NoSuchKey').map(({ Key = '', Code = 'Error', Message }) => {
      const $metadata = { httpStatusCode: { AccessDenied: 403, ServiceUnavailable: 503 }[Code] };
      return Object.assign(new Error(Message), { name: Code, Key, $metadata });
    });
    const lasting = faults.find((fault) => !isPassing(fault));
    if (lasting) throw s3Error({ action, bucket, key: lasting.Key, code: 'destination-failed' }, lasting);
    left = faults.map(({ Key }) => ({ Key }));
    if (faults[0]) throw faults[0];
  });
}
