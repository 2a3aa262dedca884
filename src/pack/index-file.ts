// `write-index` while packing: the archive's bytes are read back as they pass, by the code that indexes any archive.
import { basename } from 'node:path';
import { PassThrough } from 'node:stream';
import { LimitCounter, NO_LIMITS } from '../check/limits.ts';
import { LocalFile } from '../extract/outputs/local-file.ts';
import type { Content } from '../extract/outputs/output-file.ts';
import { contentFrom } from '../extract/outputs/output-file.ts';
import { openFile } from '../extract/outputs/output-files.ts';
import { Reading } from '../extract/reading.ts';
import type { Run } from '../extract/run.ts';
import { fillTemplate } from '../options/template.ts';
import { invalidOption } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { IndexWriter } from '../seek/index-writer.ts';
import { streamSource } from '../sources/stream.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { isFileAt, type PackTarget } from './destination.ts';

/** A destination that also writes the index. That is ready before the archive appears, and appears just after it. */
export function withIndex(destination: PackTarget, archive: string, template: string, run: Run): PackTarget {
  const location = fillTemplate(template, { fileName: archive === '-' ? 'stream' : basename(archive) });
  const file = openFile('write-index', location, run);
  const place = file instanceof LocalFile ? file.path : undefined;
  if (location === archive || (place && realPath(place) === realPath(archive)))
    throw invalidOption(`write-index ${quote(location)} is the archive itself`);

  const attempt = async (work: () => void | Promise<void>, context = 'cannot write the index') => {
    try {
      await work();
    } catch (error) {
      throw systemError(error, 'destination-failed', `${context} ${quote(location)}`);
    }
  };
  async function* indexed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    await attempt(() => file.checkWritable());
    const index = yield* indexing(chunks, run);
    await attempt(() => file.append(index));
  }
  return {
    isAt: (path, stats) => destination.isAt(path, stats) || isFileAt(path, place),
    async write(chunks) {
      await destination.write(indexed(chunks)).catch(async (error) => {
        await file.undo();
        throw error;
      });
      await attempt(() => file.finish(), 'wrote the archive, but not the index');
    },
  };
}

/** Gives the chunks as they are, and returns their index. */
async function* indexing(chunks: AsyncIterable<Buffer>, run: Run): AsyncGenerator<Buffer, Content> {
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

async function indexOf(archive: PassThrough, { settings, signal }: Run): Promise<Content> {
  const indexWriter = new IndexWriter();
  const limits = new LimitCounter(NO_LIMITS);
  const source = streamSource(() => archive, { label: '-', fileName: 'stream' });
  const reading = new Reading(source, { settings, limits, warn() {}, signal, lendsBodies: true, indexWriter });
  try {
    for await (const batch of await reading.entries()) for (const _ of batch);
  } finally {
    reading.close();
  }
  const { members } = await indexWriter.finish(() => reading.sha256 as string, false);
  return contentFrom(members);
}
