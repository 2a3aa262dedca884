// What keeps the function from feeding itself. Matching keys against the templates could not: under
// `{dir}/{name}/` every key looks like output, and a manual call may write anywhere. So each object that could be
// taken for an upload is marked as it is written, be it a file, a link's copy, a manifest or a status.
import { createHash } from 'node:crypto';
import type { S3Client } from '@aws-sdk/client-s3';
import { hasTarballEnding, type S3Address } from '../../src/options/location.ts';
import { addressOf } from '../events/request.ts';

const MARK = 'untar-output';
const WRITES = ['PutObjectCommand', 'CopyObjectCommand', 'CreateMultipartUploadCommand'];

type Metadata = Record<string, string> | undefined;

export function markWrites(client: S3Client): void {
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      (args) => {
        const input = args.input as { Bucket: string; Key: string; Metadata?: Metadata };
        if (!WRITES.includes(commandName) || !hasTarballEnding(input.Key)) return next(args);
        const Metadata = { ...input.Metadata, [MARK]: markOf({ bucket: input.Bucket, key: input.Key }) };
        return next({ ...args, input: { ...input, Metadata } });
      },
    { step: 'initialize', name: MARK, override: true },
  );
}

export function isOwnOutput(address: S3Address, metadata: Metadata): boolean {
  return metadata?.[MARK] === markOf(address);
}

/** A copy keeps its metadata. Tied to the address, the mark lapses when someone copies the object to be unpacked. */
function markOf(address: S3Address): string {
  return createHash('sha256').update(addressOf(address)).digest('hex');
}
