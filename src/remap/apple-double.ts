import type { Entry } from '../entry/entry.ts';
import { baseOf } from '../entry/paths.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';

const MAGIC = Buffer.from([0x00, 0x05, 0x16, 0x07]);

/** Leaves out the metadata that macOS packs beside a file. Any other file named `._*` keeps its whole body. */
export function skipAppleDouble(entry: Entry): Entry | 'macos-metadata' | Promise<Entry | 'macos-metadata'> {
  if (!mayBeAppleDouble(entry) || !baseOf(entry.path).startsWith('._')) return entry;
  // A body from an index knows without being read.
  if ('isAppleDouble' in entry.body) return entry.body.isAppleDouble ? 'macos-metadata' : entry;
  return peekAppleDouble(entry).then((peeked) => (peeked.isAppleDouble ? 'macos-metadata' : peeked.entry));
}

/** The name need not be normalised. */
export function mayBeAppleDouble({ type, size, path }: Entry): boolean {
  return type === 'file' && size >= MAGIC.length && path.includes('._');
}

/** Looks at the first bytes, and gives the entry back with its whole body. */
export async function peekAppleDouble(entry: Entry): Promise<{ entry: Entry; isAppleDouble: boolean }> {
  const body = new ChunkReader(entry.body as Chunks);
  const isAppleDouble = MAGIC.equals(await body.peek(MAGIC.length));
  return { entry: { ...entry, body: body.rest() }, isAppleDouble };
}
