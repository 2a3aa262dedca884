// The tarballs in a zipped artifact. The zip is as untrusted as they are, so they are read straight out of it and
// none of its names becomes a path.
import {
  type Entry,
  fromRandomAccessReaderPromise,
  getFileNameLowLevel,
  RandomAccessReader,
  type ZipFile,
} from 'yauzl';
import { LimitCounter, NO_LIMITS } from '../../check/limits.ts';
import { baseOf } from '../../entry/paths.ts';
import { hasTarballEnding } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { UntarError, withCode } from '../../report/errors.ts';
import { formatNumber, MAX_NAMES_SHOWN, someOf } from '../../report/text.ts';
import type { ByteSource } from '../../sources/source.ts';
import type { ArtifactContent } from './content.ts';
import { readMember } from './zip-member.ts';

const MAX_TARBALLS = 10_000;
const READ_AHEAD_BYTES = 1024 * 1024;

interface Member {
  name: string;
  entry: Entry;
}

export async function isZip(content: ArtifactContent): Promise<boolean> {
  return ['504b0304', '504b0506'].includes((await content.peek(0, 4)).toString('hex'));
}

export async function tarballsInZip(
  content: ArtifactContent,
  label: string,
  { maxRatio }: Settings,
): Promise<ByteSource[]> {
  try {
    // Names stay undecoded, or one odd name beside the tarballs would make yauzl refuse them all.
    const zip = await fromRandomAccessReaderPromise(new DirectoryReader(content), content.size, {
      decodeStrings: false,
    });
    const members = await pickTarballs(zip);
    // The sum, since the members of a zip bomb share their compressed bytes.
    const expanded = members.reduce((total, { entry }) => total + entry.uncompressedSize, 0);
    new LimitCounter({ ...NO_LIMITS, maxRatio }).checkStream(expanded, content.size);
    return members.sort((a, b) => (a.name < b.name ? -1 : 1)).map((member) => memberSource(content, label, member));
  } catch (error) {
    throw withCode(error, 'corrupt', 'its zip is damaged');
  }
}

/** yauzl reads a zip's directory a few bytes at a time, which must not cost a request each. */
class DirectoryReader extends RandomAccessReader {
  readonly #content: ArtifactContent;
  #start = 0;
  #bytes: Buffer = Buffer.alloc(0);

  constructor(content: ArtifactContent) {
    super();
    this.#content = content;
  }

  override read(target: Buffer, offset: number, length: number, position: number, done: (error: Error | null) => void) {
    this.#bytesAt(position, length).then((bytes) => {
      done(bytes.copy(target, offset) < length ? new Error('its directory passes its end') : null);
    }, done);
  }

  async #bytesAt(position: number, length: number): Promise<Buffer> {
    if (position < this.#start || position + length > this.#start + this.#bytes.length) {
      this.#bytes = await this.#content.peek(position, Math.max(length, READ_AHEAD_BYTES));
      this.#start = position;
    }
    return this.#bytes.subarray(position - this.#start, position - this.#start + length);
  }
}

/** Those named as tarballs are, or else the only file, whatever its name. */
async function pickTarballs(zip: ZipFile): Promise<Member[]> {
  const tarballs: Member[] = [];
  const others: Member[] = [];
  let files = 0;
  for await (const entry of zip.eachEntry()) {
    const name = getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false);
    if (name.endsWith('/') || baseOf(name).startsWith('._')) continue;
    files++;
    if (hasTarballEnding(name)) tarballs.push({ name, entry });
    else if (others.length < MAX_NAMES_SHOWN) others.push({ name, entry });
    if (tarballs.length > MAX_TARBALLS) {
      throw new UntarError('limit-exceeded', `its zip holds more than ${formatNumber(MAX_TARBALLS)} tarballs`);
    }
  }
  if (tarballs.length > 0) return tarballs;
  if (files === 1) return others;
  const names = others.map(({ name }) => name);
  throw new UntarError('not-an-archive', `it holds no tarball${files > 0 ? `, only ${someOf(names, files)}` : ''}`);
}

function memberSource(content: ArtifactContent, label: string, { name, entry }: Member): ByteSource {
  return {
    label: `${label}/${name}`,
    fileName: baseOf(name),
    rereadable: true,
    open: async (signal) => ({ chunks: readMember(content, entry, signal), size: entry.uncompressedSize }),
  };
}
