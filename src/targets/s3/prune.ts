import { DeleteObjectsCommand } from '@aws-sdk/client-s3';
import type { PathTree } from '../../check/path-tree.ts';
import type { Settings } from '../../options/options.ts';
import { UntarError } from '../../report/errors.ts';
import { s3Client } from '../../s3/client.ts';
import { isTransient, s3Error } from '../../s3/faults.ts';
import { listPage } from '../../s3/listing.ts';
import { s3Request } from '../../s3/request.ts';
import type { BucketClient } from './bucket-client.ts';
import { deleteObject } from './objects.ts';

// DeleteObjects names its keys in XML, which has no way to say these.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const NOT_XML = /[\x00-\x1f\ufffe\uffff]/;

/** An archive that gives no file is far likelier a wrong option than a wish to empty the prefix. */
export function checkGivesFiles(tree: PathTree, { stripComponents }: Settings): void {
  if (tree.hasFiles) return;
  const cause = stripComponents
    ? `Is strip-components ${stripComponents} too many for its paths?`
    : 'It holds none, or include, exclude or rename leaves them all out';
  throw new UntarError('no-match', `it gives no file, so prune would empty the destination. ${cause}`);
}

/** Tells which keys under `prefix` stay: the archive's, and those that are protected. */
export function keeper(prefix: string, tree: PathTree, { keys, prefixes }: Record<'keys' | 'prefixes', Set<string>>) {
  return (key: string): boolean => {
    const path = key.slice(prefix.length);
    if (path === '' || keys.has(key) || liesUnder(prefixes, key)) return true;
    // A console's folder marker stays if the archive has that directory.
    return path.endsWith('/') ? tree.get(path.slice(0, -1))?.kind === 'directory' : tree.hasFile(path);
  };
}

/** Yields, a page at a time, the keys under a prefix that `keeps` does not claim. `from` is an earlier page's `next`. */
export async function* staleKeys(client: BucketClient, prefix: string, keeps: (key: string) => boolean, from?: string) {
  let token = from;
  do {
    const page = await listPage({ bucket: client.bucket, key: prefix }, token, client.options);
    token = page.next;
    yield {
      keys: page.objects.map(({ key }) => key).filter((key) => key.startsWith(prefix) && !keeps(key)),
      next: token,
    };
  } while (token);
}

export async function deleteKeys(client: BucketClient, prefix: string, keys: string[]): Promise<void> {
  const plain = keys.filter((key) => !NOT_XML.test(key));
  if (plain.length > 0) await deleteBatch(client, prefix, plain);
  await Promise.all(keys.filter((key) => NOT_XML.test(key)).map((key) => deleteObject(client, key)));
}

/** Whether one of these prefixes, each of which ends in a slash, holds the key. */
function liesUnder(prefixes: Set<string>, key: string): boolean {
  for (let end = key.indexOf('/'); end >= 0; end = key.indexOf('/', end + 1)) {
    if (prefixes.has(key.slice(0, end + 1))) return true;
  }
  return false;
}

async function deleteBatch(client: BucketClient, prefix: string, keys: string[]): Promise<void> {
  const { bucket } = client;
  const action = 's3:DeleteObject';
  let left = keys.map((Key) => ({ Key }));
  await s3Request(client.operation(action, prefix), async (abortSignal) => {
    const command = new DeleteObjectsCommand({ Bucket: bucket, Delete: { Objects: left, Quiet: true } });
    // The failures of single keys come inside a 200.
    const { Errors = [] } = await s3Client().send(command, { abortSignal });
    const faults = Errors.filter(({ Code }) => Code !== 'NoSuchKey').map(({ Key = '', Code = 'Error', Message }) => {
      const $metadata = { httpStatusCode: { AccessDenied: 403, ServiceUnavailable: 503 }[Code] };
      return Object.assign(new Error(Message), { name: Code, Key, $metadata });
    });
    const permanent = faults.find((fault) => !isTransient(fault));
    if (permanent) throw s3Error({ action, bucket, key: permanent.Key, code: 'destination-failed' }, permanent);
    left = faults.map(({ Key }) => ({ Key }));
    if (faults[0]) throw faults[0];
  });
}
