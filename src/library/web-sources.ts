// Blob, File and Response as sources. They are told by their shape, since packages such as undici have their own.
import { UntarError } from '../report/errors.ts';
import { printable } from '../report/text.ts';
import type { ByteSource } from '../sources/source.ts';
import { streamSource } from '../sources/stream.ts';
import { urlSource, withoutSecrets } from '../sources/url.ts';
import { interruptible } from '../stream/interruptible.ts';

/** @internal */
export function webSource(input: object, signal: AbortSignal): ByteSource | undefined {
  if (!('arrayBuffer' in input)) return undefined;
  if ('bodyUsed' in input && 'ok' in input) return responseSource(input as Response, signal);
  return 'stream' in input && 'size' in input ? blobSource(input as Blob) : undefined;
}

function blobSource(blob: Blob & { name?: string }): ByteSource {
  const names = { label: blob.name || '(blob)', fileName: blob.name?.split(/[\\/]/).at(-1) || 'blob' };
  return { ...streamSource((signal) => interruptible(blob.stream(), signal), names, blob.size), rereadable: true };
}

function responseSource(response: Response, signal: AbortSignal): ByteSource {
  const { url, ok, status, statusText, headers, body, bodyUsed } = response;
  const { label, fileName } = url ? urlSource(withoutSecrets(url)) : { label: '(response)', fileName: 'response' };
  // Taken at once, so that its connection is closed even if the run fails before reading it.
  const chunks = body && !bodyUsed ? interruptible(body, signal) : [];
  // With a Content-Encoding, the length is that of other bytes than `fetch` gives.
  const size = headers.has('content-encoding') ? undefined : Number(headers.get('content-length')) || undefined;
  const open = () => {
    if (!ok) {
      const answer = printable(`${status} ${statusText}`.trim());
      const transient = status >= 500 || status === 408 || status === 429;
      throw new UntarError('source-failed', `the server answered ${answer}, not with an archive`, { transient });
    }
    if (bodyUsed) throw new UntarError('source-failed', 'the body of the response has already been read');
    return chunks;
  };
  return streamSource(open, { label, fileName }, size);
}
