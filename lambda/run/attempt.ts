import { createHash } from 'node:crypto';
import { parseS3, type S3Address } from '../../src/options/location.ts';
import { isBlank } from '../../src/options/options.ts';
import { destinationOf, fillTemplate } from '../../src/options/template.ts';
import { UntarError } from '../../src/report/errors.ts';
import { quote } from '../../src/report/text.ts';
import { encryptionOf, type S3Object } from '../../src/s3/object.ts';
import type { Invocation } from '../aws/invocation.ts';
import type { ArchiveRequest, Continuation } from '../events/request.ts';
import { type StatusObject, s3Uri, type Upload } from '../status/status.ts';
import type { Config } from './config.ts';
import { ownOutputMetadata } from './own-output.ts';

const SHORT_INVOCATION_MS = 60_000;

export interface UploadedArchive extends S3Address {
  upload: Upload;
  /** In bytes. A continuation does not know it. */
  size?: number | undefined;
}

/** One invocation's part of a run: a request whose archive has been found, and whose templates have been filled in. */
export interface Attempt {
  request: ArchiveRequest;
  config: Config;
  invocation: Invocation;
  archive: UploadedArchive;
  source: string;
  destination: string;
  statusObject: StatusObject;
  optionsDigest: string;
}

export function attemptOf(
  request: ArchiveRequest,
  config: Config,
  archive: UploadedArchive,
  invocation: Invocation,
): Attempt {
  const optionsDigest = digestOf(config.options);
  return { request, config, invocation, archive, optionsDigest, ...placesOf(archive, config) };
}

/** What another invocation needs in order to take up the run. */
export function continuationOf(attempt: Attempt, run: string, invocation: number): Continuation {
  const { source, archive, request, config } = attempt;
  const { pinned = false } = request;
  return { version: 1, run, invocation, source, object: archive.upload, pinned, options: config.options };
}

/** The upload to read. Only a pinned one is read by its version, which takes a further permission. */
export function objectOf({ archive: { bucket, key, upload }, request }: Attempt): S3Object {
  return { bucket, key, etag: upload.etag, versionId: request.pinned ? upload.versionId : undefined };
}

/**
 * Where the function's own bandwidth is the limit, many ranges arrive together and late, and the wind-down loses all
 * that were not yet decoded: up to 64 MiB, which is most of what a short invocation can read.
 */
export function connectionsOf({ config, invocation }: Attempt): number | undefined {
  return config.settings.connections ?? (invocation.workingMs < SHORT_INVOCATION_MS ? 1 : undefined);
}

/** Fills in the templates for one archive. */
export function placesOf(archive: S3Address, config: Config): Pick<Attempt, 'source' | 'destination' | 'statusObject'> {
  const { settings } = config;
  const names = namesOf(archive);
  const source = s3Uri(archive);
  const status = fillTemplate(config.status, names);
  const outputs = [settings.manifest, settings.writeIndex].map((template) => template && fillTemplate(template, names));
  const address = parseS3(status);
  if (status === source || outputs.includes(status) || !address.key || status.endsWith('/')) {
    const problem = `the status object cannot be ${quote(status)}`;
    throw new UntarError('invalid-option', `${problem}: it needs a key of its own, such as status/{key}.json`);
  }
  if (Buffer.byteLength(address.key) > 1024) {
    const problem = "the key of its status object would be longer than S3's 1,024 bytes";
    throw new UntarError('destination-failed', `${problem}. Shorten the archive's key, or UNTAR_STATUS`);
  }
  const destination = destinationOf(settings.destination, names);
  return { source, destination, statusObject: statusObjectAt(address, destination, settings) };
}

/**
 * The status is encrypted like the files. Another bucket than theirs may be unable to use their key, as in another
 * region, or may demand its own. It then gets its default encryption.
 */
function statusObjectAt(address: S3Address, destination: string, settings: Config['settings']): StatusObject {
  const plain = { Metadata: ownOutputMetadata(address) };
  const mayRefuse = settings.kmsKeyId !== undefined && address.bucket !== parseS3(destination).bucket;
  return {
    ...address,
    headers: { ...plain, ...encryptionOf(settings) },
    fallbackHeaders: mayRefuse ? plain : undefined,
  };
}

/** What a template is filled in from. */
export function namesOf(object: S3Address) {
  return { fileName: object.key.slice(object.key.lastIndexOf('/') + 1), object };
}

/** The same for options in any order, and for `1` in a payload as for `"1"` in the environment. */
function digestOf(options: Config['options']): string {
  const given = Object.entries(options).filter(([, value]) => !isBlank(value));
  const lines = given.map(([name, value]) => `${name}=${typeof value === 'string' ? value : JSON.stringify(value)}`);
  return createHash('sha256').update(JSON.stringify(lines.sort())).digest('hex');
}
