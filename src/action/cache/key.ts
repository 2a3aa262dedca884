import { createHash } from 'node:crypto';
import { ALGORITHMS, type Digests } from '../../checksum/digest.ts';
import type { ByteSource, OpenOptions } from '../../sources/source.ts';
import { isUrlSource, type UrlSource } from '../../sources/url.ts';
import type { Chunks } from '../../stream/chunks.ts';

/** One version of a remote archive. */
export interface RemoteVersion {
  key: string;
  /** `matchesKey` is false if the archive was replaced after the key was made. */
  open(
    signal: AbortSignal,
    options?: OpenOptions,
  ): Promise<{ chunks: Chunks; size?: number | undefined; matchesKey: boolean }>;
}

/** The number stands for the layout of an entry. */
const PREFIX = 'safe-untar-1';

/** Undefined if nothing tells one version of the archive from the next. */
export async function remoteVersion(
  source: ByteSource,
  pinned: Digests,
  signal: AbortSignal,
): Promise<RemoteVersion | undefined> {
  const algorithm = ALGORITHMS.find((name) => pinned[name]);
  if (algorithm) return exactly(`${PREFIX}-${algorithm}-${pinned[algorithm]}`, source);
  if (isUrlSource(source)) return urlVersion(source, signal);
  if (!source.object) return undefined;
  const { describeObject } = await import('../../s3/object.ts');
  const { s3Source } = await import('../../sources/s3.ts');
  const { etag, versionId } = await describeObject(source.object, signal);
  const key = keyOf('s3', [process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL, source.object, etag]);
  return etag ? exactly(key, s3Source({ ...source.object, etag, versionId })) : undefined;
}

function exactly(key: string, source: ByteSource): RemoteVersion {
  return { key, open: async (signal, options) => ({ ...(await source.open(signal, options)), matchesKey: true }) };
}

async function urlVersion(source: UrlSource, signal: AbortSignal): Promise<RemoteVersion | undefined> {
  const { address, validator, size } = await source.describe(signal);
  if (!validator) return undefined;
  return {
    key: keyOf('url', [address, validator, size]),
    async open(signal, options) {
      const download = await source.open(signal, options);
      return { ...download, matchesKey: download.validator === validator };
    },
  };
}

/** Hashed, because keys are listed on the repository's pages and an address may hold secrets. */
function keyOf(kind: string, parts: unknown[]): string {
  return `${PREFIX}-${kind}-${createHash('sha256').update(JSON.stringify(parts)).digest('hex')}`;
}
