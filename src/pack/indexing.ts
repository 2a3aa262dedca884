// `write-index` while packing: the archive's bytes are read back as they pass, by the code that indexes any archive.
import { PassThrough } from 'node:stream';
import { LimitCounter, NO_LIMITS } from '../check/limits.ts';
import { Reading } from '../extract/reading.ts';
import { type Content, contentFrom, type OutputContext } from '../output/output-file.ts';
import { IndexWriter } from '../seek/index-writer.ts';
import { streamSource } from '../sources/stream.ts';

/** Gives the chunks as they are, and returns their index. */
export async function* indexing(chunks: AsyncIterable<Buffer>, run: OutputContext): AsyncGenerator<Buffer, Content> {
  const copy = new PassThrough();
  const index = indexOf(copy, run);
  // Thrown by the next wait.
  index.catch(() => {});
  try {
    for await (const chunk of chunks) {
      await Promise.race([new Promise((resolve) => copy.write(chunk, resolve)), index]);
      yield chunk;
    }
    copy.end();
    return await index;
  } finally {
    copy.destroy();
  }
}

async function indexOf(archive: PassThrough, { settings, signal }: OutputContext): Promise<Content> {
  const indexWriter = new IndexWriter();
  const limits = new LimitCounter(NO_LIMITS);
  const source = streamSource(() => archive, { label: '-', fileName: 'stream' });
  const reading = new Reading(source, { settings, limits, warn() {}, signal, indexWriter });
  try {
    for await (const batch of await reading.entries()) for (const _ of batch);
  } finally {
    reading.close();
  }
  const { members } = await indexWriter.finish(() => reading.sha256 as string, false);
  return contentFrom(members);
}
