import type { Entry } from '../entry/entry.ts';
import { baseOf } from '../entry/paths.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';

const MAGIC = Buffer.from([0x00, 0x05, 0x16, 0x07]);

/** Leaves out the metadata that macOS packs beside a file. Any other file named `._*` keeps its whole body. */
export function skipAppleDouble(entry: Entry): Entry | Promise<Entry | 'macos-metadata'> {
  if (entry.type !== 'file' || entry.size < MAGIC.length || !baseOf(entry.path).startsWith('._')) return entry;
  const body = new ChunkReader(entry.body as Chunks);
  return body
    .peek(MAGIC.length)
    .then((start) => (MAGIC.equals(start) ? 'macos-metadata' : { ...entry, body: body.rest() }));
}
