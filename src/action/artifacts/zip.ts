// The tarballs in a zipped artifact. The zip is as untrusted as they are, so they are read straight out of it and
// none of its names becomes a path.
import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { type Entry, getFileNameLowLevel, openPromise, type ZipFile } from 'yauzl';
import { LimitCounter } from '../../check/limits.ts';
import { baseOf } from '../../entry/paths.ts';
import { hasTarballEnding } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { UntarError, withCode } from '../../report/errors.ts';
import { formatNumber, MAX_NAMES_SHOWN, someOf } from '../../report/text.ts';
import type { ByteSource } from '../../sources/source.ts';

const MAX_TARBALLS = 10_000;

interface Member {
  name: string;
  entry: Entry;
}

export async function isZip(path: string): Promise<boolean> {
  const magic = await buffer(createReadStream(path, { end: 3 }));
  return ['504b0304', '504b0506'].includes(magic.toString('hex'));
}

export async function tarballsInZip(path: string, label: string, { maxRatio }: Settings): Promise<ByteSource[]> {
  try {
    const zip = await openZip(path, true);
    const members = await pickTarballs(zip);
    // The sum, since the members of a zip bomb share their compressed bytes.
    const expanded = members.reduce((total, { entry }) => total + entry.uncompressedSize, 0);
    new LimitCounter({ maxRatio, maxSize: 0, maxEntries: 0 }).checkStream(expanded, zip.fileSize);
    return members.sort((a, b) => (a.name < b.name ? -1 : 1)).map((member) => memberSource(path, label, member));
  } catch (error) {
    throw withCode(error, 'corrupt', 'its zip is damaged');
  }
}

/** Names stay undecoded, or one odd name beside the tarballs would make yauzl refuse them all. */
function openZip(path: string, autoClose: boolean): Promise<ZipFile> {
  return openPromise(path, { decodeStrings: false, autoClose });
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

function memberSource(path: string, label: string, { name, entry }: Member): ByteSource {
  return {
    label: `${label}/${name}`,
    fileName: baseOf(name),
    rereadable: true,
    open: async (signal) => ({ chunks: read(path, entry, signal), size: entry.uncompressedSize }),
  };
}

/** yauzl holds a member to its declared size, and leaves the checksum to its caller. */
async function* read(path: string, entry: Entry, signal: AbortSignal): AsyncGenerator<Buffer> {
  let zip: ZipFile | undefined;
  try {
    zip = await openZip(path, false);
    const stream = await zip.openReadStreamPromise(entry);
    // The file stays open for as long as the stream lives, and no longer.
    zip.close();
    let checksum = 0;
    for await (const chunk of addAbortSignal(signal, stream)) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== entry.crc32) throw new Error('the checksum is wrong');
  } catch (error) {
    zip?.close();
    throw withCode(error, 'corrupt', 'the zip around it is damaged');
  }
}
