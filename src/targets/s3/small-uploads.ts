import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { crc32 } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { HEADER_FIELDS, METADATA_PREFIX } from '../../options/header-rule.ts';
import { s3Client } from '../../s3/client.ts';
import { type Condition, writeAction } from '../../s3/object.ts';
import { s3Request } from '../../s3/request.ts';
import type { BucketClient } from './bucket-client.ts';
import type { ObjectHeaders } from './headers.ts';

type Config = ReturnType<typeof s3Client>['config'];
type Signer = Awaited<ReturnType<Config['signer']>>;
type SignedRequest = Parameters<Signer['sign']>[0];

/** What all of one target's uploads have in common. */
interface RequestPattern {
  request: SignedRequest;
  signer: Signer;
  signingRegion: string;
  hasChecksum: boolean;
}

const PER_OBJECT =
  /^(authorization|amz-sdk-.*|cache-control|content-.*|if-(none-)?match|x-amz-(date|security-token|content-sha256|checksum-.*|meta-.*|storage-class))$/;

/**
 * PutObject at about half the SDK's CPU time, which is what limits an archive of small files. The SDK makes the first
 * request; later ones follow its pattern and go straight to the SDK's signer and connections. Whatever S3 refuses
 * is sent again the SDK's way, which knows about redirects, clocks and error documents.
 */
export class SmallUploads {
  readonly #client: BucketClient;
  #pattern: RequestPattern | undefined;

  constructor(client: BucketClient) {
    this.#client = client;
  }

  put(headers: ObjectHeaders, body: Buffer, condition: Condition): Promise<void> {
    return s3Request(this.#client.operation(writeAction(headers), headers.Key), async (abortSignal) => {
      const pattern = this.#pattern;
      if (pattern && (await send(pattern, requestOf(pattern, headers, body, condition), abortSignal))) return;
      let sent: SignedRequest | undefined;
      const command = new PutObjectCommand({ ...headers, Body: body, ...condition });
      command.middlewareStack.add(
        (next) => (args) => {
          sent = args.request as SignedRequest;
          return next(args);
        },
        { step: 'deserialize' },
      );
      await s3Client().send(command, { abortSignal });
      this.#pattern = await patternOf(sent as SignedRequest, headers.Key);
    });
  }
}

/** Undefined where the SDK did anything but the ordinary, as it does for directory buckets and access points. */
async function patternOf(sent: SignedRequest, key: string): Promise<RequestPattern | undefined> {
  const signingRegion = /^AWS4-HMAC-SHA256 .*\/([^/]+)\/s3\/aws4_request,/.exec(sent.headers.authorization ?? '')?.[1];
  const encoded = encodeKey(key);
  if (!signingRegion || !sent.path.endsWith(encoded)) return undefined;
  const headers = Object.fromEntries(
    Object.entries(sent.headers).filter(([name]) => !PER_OBJECT.test(name.toLowerCase())),
  );
  return {
    request: { ...sent, path: sent.path.slice(0, -encoded.length), headers, body: undefined },
    signer: await s3Client().config.signer(),
    signingRegion,
    hasChecksum: 'x-amz-checksum-crc32' in sent.headers,
  };
}

function requestOf(
  { request, hasChecksum }: RequestPattern,
  object: ObjectHeaders,
  body: Buffer,
  condition: Condition,
): SignedRequest {
  const headers: SignedRequest['headers'] = { ...request.headers };
  for (const [name, field] of Object.entries(HEADER_FIELDS)) if (object[field]) headers[name] = object[field];
  headers['content-length'] = `${body.length}`;
  for (const [name, value] of Object.entries(object.Metadata)) headers[METADATA_PREFIX + name] = value;
  if (object.StorageClass) headers['x-amz-storage-class'] = object.StorageClass;
  if (condition.IfNoneMatch) headers['if-none-match'] = condition.IfNoneMatch;
  if (condition.IfMatch) headers['if-match'] = condition.IfMatch;
  if (hasChecksum) {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(body));
    headers['x-amz-checksum-crc32'] = checksum.toString('base64');
  }
  return { ...request, path: request.path + encodeKey(object.Key), headers, body };
}

/** False if S3 refused the request. Throws if it is busy, since that calls for a wait. */
async function send(
  { signer, signingRegion }: RequestPattern,
  request: SignedRequest,
  abortSignal: AbortSignal,
): Promise<boolean> {
  const { requestHandler, systemClockOffset } = s3Client().config;
  const signingDate = new Date(Date.now() + systemClockOffset);
  const signed = await signer.sign(request, { signingDate, signingRegion, signingService: 's3' });
  const { response } = await requestHandler.handle(signed, { abortSignal });
  const { statusCode, reason, body } = response as { statusCode: number; reason: string; body: Readable };
  await finished(body.resume());
  if (statusCode >= 500) throw Object.assign(new Error(reason), { $metadata: { httpStatusCode: statusCode } });
  return statusCode === 200;
}

// SigV4 leaves only letters, digits and -._~ as they are.
function encodeKey(key: string): string {
  const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(key)
    .replace(/[!'()*]/g, escaped)
    .replaceAll('%2F', '/');
}
