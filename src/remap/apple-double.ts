import type { Entry } from '../entry/entry.ts';
import { baseOf } from '../entry/paths.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';

const MAGIC = Buffer.from([0x00, 0x05, 0x16, 0x07]);

export function mayBeAppleDouble({ type, path, size }: Entry): boolean {
  return type === 'file' && size >= MAGIC.length && path.includes('._') && baseOf(path).startsWith('._');
}

/** The entry with its body still whole, or undefined if it is the metadata that macOS packs beside a file. */
export async function unlessAppleDouble(entry: Entry): Promise<Entry | undefined> {
  const body = new ChunkReader(entry.body as Chunks);
  return MAGIC.equals(await body.peek(MAGIC.length)) ? undefined : { ...entry, body: body.rest() };
}
