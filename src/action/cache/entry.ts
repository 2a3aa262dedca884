// The stored format: an entry is the archive followed by its SHA-256 in hexadecimal.
import { createReadStream } from 'node:fs';
import { appendFile, stat, truncate } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { ALGORITHMS, type Digests } from '../../checksum/digest.ts';
import { Hasher } from '../../checksum/hasher.ts';

/** Relative, as the client makes the path part of an entry's identity, and runners differ in their directories. */
export const ENTRY_FILE = 'safe-untar-entry';
const DIGEST_LENGTH = 64;

/** Turns an archive into an entry. */
export async function appendDigest(path: string, known: string | undefined): Promise<void> {
  await appendFile(path, known ?? ((await digestsOf(path, {})).sha256 as string));
}

/** Cuts the digest off an entry, and tells whether what is left matches it, and the pinned ones. */
export async function verifyEntry(path: string, pinned: Digests): Promise<boolean> {
  const size = (await stat(path)).size - DIGEST_LENGTH;
  if (size < 0) return false;
  const stored = await text(createReadStream(path, { start: size }));
  await truncate(path, size);
  const actual = await digestsOf(path, pinned);
  return actual.sha256 === stored && ALGORITHMS.every((name) => !pinned[name] || pinned[name] === actual[name]);
}

async function digestsOf(path: string, wanted: Digests): Promise<Digests> {
  const hasher = new Hasher(wanted, 'sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) hasher.update(chunk);
  return hasher.finish();
}
