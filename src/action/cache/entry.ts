// The stored format: an entry is the archive followed by its SHA-256 in hexadecimal.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, stat, truncate } from 'node:fs/promises';
import { text } from 'node:stream/consumers';

/** Relative, as the client makes the path part of an entry's identity, and runners differ in their directories. */
export const ENTRY_FILE = 'safe-untar-entry';
const DIGEST_LENGTH = 64;

/** Turns an archive into an entry. */
export function appendDigest(path: string, sha256: string): Promise<void> {
  return appendFile(path, sha256);
}

/** Cuts the digest off an entry, and tells whether what is left matches it, and the pinned one if there is one. */
export async function verifyEntry(path: string, pinned: string | undefined): Promise<boolean> {
  const size = (await stat(path)).size - DIGEST_LENGTH;
  if (size < 0) return false;
  const stored = await text(createReadStream(path, { start: size }));
  await truncate(path, size);
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(chunk);
  return hash.digest('hex') === stored && stored === (pinned ?? stored);
}
