// Finds out what the `checksum` option expects of each archive. The reading then holds the archive against that.
import { UntarError } from '../report/errors.ts';
import { formatBytes, quote } from '../report/text.ts';
import { isJoined } from '../sources/join.ts';
import { nextPart, sortParts } from '../sources/join-names.ts';
import type { Credentials } from '../sources/request-headers.ts';
import type { ByteSource, Source } from '../sources/source.ts';
import { withPublishedName } from '../sources/url.ts';
import { openScope } from '../stream/scope.ts';
import { MiB } from '../stream/sizes.ts';
import type { Digests } from './digest.ts';
import { ChecksumList } from './list.ts';
import { credentialsFor, readSidecar, sidecarAt } from './sidecar.ts';
import type { Expected } from './verify.ts';

/** Half a million lines or so. */
const MAX_LIST_BYTES = 64 * MiB;

/** What is expected of an archive: as a whole, or under `join` of each of its parts, or both. */
export type Checksum = { whole: Expected; parts?: undefined } | { whole: Expected | undefined; parts: Expected[] };

interface CheckedSource extends ByteSource {
  readonly checksum: Checksum;
}

export interface LookUpOptions {
  signal: AbortSignal;
  credentials?: Credentials | undefined;
}

export function checksumOf(source: Source | CheckedSource): Checksum | undefined {
  return 'checksum' in source ? source.checksum : undefined;
}

/** The lists of one run. Each is read once, however many archives it serves. */
export class Checksums {
  readonly #lists = new Map<string, Promise<ChecksumList>>();

  /** The same source, with its checksum. `given` is the digests themselves, or where their list is. */
  async attach(source: ByteSource, given: Digests | string, options: LookUpOptions): Promise<CheckedSource> {
    if (typeof given !== 'string')
      return { ...source, checksum: { whole: { digests: given, by: 'the checksum option' } } };
    try {
      return { ...source, checksum: lookUp(source, await this.#list(given, source, options)) };
    } catch (error) {
      // No list names an archive that does not exist, and that is then the fault to report.
      await checkOpens(source, options.signal);
      throw error;
    }
  }

  #list(location: string, archive: ByteSource, options: LookUpOptions): Promise<ChecksumList> {
    const credentials = credentialsFor(location, archive, options.credentials);
    const key = JSON.stringify([location, credentials !== undefined]);
    const list = this.#lists.get(key) ?? readList(location, { ...options, credentials });
    this.#lists.set(key, list);
    return list;
  }
}

async function readList(location: string, { signal, credentials }: LookUpOptions): Promise<ChecksumList> {
  const source = await sidecarAt(location, credentials);
  const scope = openScope(signal);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of readSidecar('checksum list', source, scope.signal, { connections: 1 })) {
      size += chunk.length;
      if (size > MAX_LIST_BYTES) {
        const problem = `the checksum list ${quote(source.label)} is larger than ${formatBytes(MAX_LIST_BYTES)}`;
        throw new UntarError('limit-exceeded', `${problem}. Is it the right file?`);
      }
      chunks.push(Buffer.from(chunk));
    }
  } finally {
    scope.close();
  }
  return new ChecksumList(Buffer.concat(chunks), source.label);
}

function lookUp(source: ByteSource, list: ChecksumList): Checksum {
  const find = ({ fileName, label }: ByteSource) => list.find(fileName, label);
  const expected = (digests: Digests) => ({ digests, by: list.title });
  const parts = isJoined(source) ? source.parts : [];
  const ofParts = parts.flatMap((part) => find(part) ?? []);
  const whole = find(source) ?? find(withPublishedName(source)) ?? list.unnamed(source.fileName);
  if (ofParts.length > 0 && ofParts.length === parts.length) {
    const names = parts.map(({ fileName }) => fileName);
    const next = nextPart(names);
    if (next && list.find(next, next)) {
      throw new UntarError('truncated', `a part is missing: ${list.title} also names ${quote(next)}`);
    }
    if (next && !whole && sortParts(names).join('/') !== names.join('/')) {
      const problem = `${list.title} names each part, and so cannot vouch for another order than that of their names`;
      throw new UntarError('digest-mismatch', `${problem}. Name them in order, or give the digest of the whole`);
    }
    return { whole: whole && expected(whole), parts: ofParts.map(expected) };
  }
  if (whole) return { whole: expected(whole) };
  const unlisted = ofParts.length > 0 ? parts.find((part) => !find(part)) : undefined;
  throw list.lacks((unlisted ?? source).fileName);
}

async function checkOpens(source: ByteSource, signal: AbortSignal): Promise<void> {
  const scope = openScope(signal);
  await source.open(scope.signal, { connections: 1 }).finally(scope.close);
}
