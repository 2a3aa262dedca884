// What keeps the function from feeding itself. Matching keys against the templates could not: under
// `{dir}/{name}/` every key looks like output, and a manual call may write anywhere. So each object that could be
// taken for an upload is marked as it is written, be it a file, a link's copy, a manifest or a status.
import { createHash } from 'node:crypto';
import { hasTarballEnding, type S3Address } from '../../src/options/location.ts';
import { s3Uri } from '../status/status.ts';

const MARK = 'untar-output';

type Metadata = Record<string, string> | undefined;

export function ownOutputMetadata(address: S3Address): Metadata {
  return hasTarballEnding(address.key) ? { [MARK]: markOf(address) } : undefined;
}

export function isOwnOutput(address: S3Address, metadata: Metadata): boolean {
  return metadata?.[MARK] === markOf(address);
}

/** A copy keeps its metadata. Tied to the address, the mark lapses when someone copies the object to be extracted. */
function markOf(address: S3Address): string {
  return createHash('sha256').update(s3Uri(address)).digest('hex');
}
