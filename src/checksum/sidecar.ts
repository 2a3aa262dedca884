// A file that is read along with an archive: its index, or a list of checksums.
import { isS3, isUrl, parseS3 } from '../options/location.ts';
import { UntarError, withCode } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { fileSource } from '../sources/file.ts';
import { partsOf } from '../sources/join.ts';
import type { Credentials } from '../sources/request-headers.ts';
import type { ByteSource, OpenOptions } from '../sources/source.ts';
import { urlSource } from '../sources/url.ts';
import type { Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';

/** The archive's credentials go to a sidecar only on the archive's own origin. */
export function credentialsFor(location: string, archive: ByteSource, credentials?: Credentials) {
  const origin = isUrl(location) && URL.parse(location)?.origin;
  const isShared = partsOf(archive).some(({ label }) => isUrl(label) && URL.parse(label)?.origin === origin);
  return origin && isShared ? credentials : undefined;
}

export async function sidecarAt(location: string, credentials: Credentials | undefined): Promise<ByteSource> {
  if (isS3(location)) return (await import('../sources/s3.ts')).s3Source(parseS3(location));
  return isUrl(location) ? urlSource(location, credentials) : fileSource(location);
}

export async function* readSidecar(
  kind: 'index' | 'checksum list',
  source: ByteSource,
  signal: AbortSignal,
  options: OpenOptions,
): Chunks {
  try {
    yield* interruptible((await source.open(signal, options)).chunks, signal);
  } catch (thrown) {
    // A new error, so that a missing sidecar does not pass for a missing archive.
    const { code, message, transient, cause } = withCode(thrown, 'source-failed', 'cannot read it');
    throw new UntarError(code, `the ${kind} ${quote(source.label)}: ${message}`, { transient, cause });
  }
}
